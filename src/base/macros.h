/* Small language helpers used everywhere. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

/* These evaluate their arguments twice. */
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))

#define CONTAINER_OF(pointer, type, member) ((type *)((char *)(pointer)-offsetof(type, member)))
#define PRINTF_LIKE(format_index, first) __attribute__((format(printf, format_index, first)))
#define UNUSED __attribute__((unused))

/* Calls `function` with the variable's address when it goes out of scope. */
#define CLEANUP(function) __attribute__((cleanup(function)))

/* Defines destructor_p, so that CLEANUP(destructor_p) fits a pointer variable. */
#define DEFINE_CLEANUP(type, destructor)                              \
    static inline void destructor##_p(__typeof__(type) *const *own) { \
        destructor(*own);                                             \
    }

#define KIB ((size_t)1024)
#define MIB (KIB * KIB)
