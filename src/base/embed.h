/* Embeds a text file in the program. Each use must be listed in src/CMakeLists.txt. */
#pragma once

/* Defines `const char name[]`. The path is relative to the project's root. */
#define EMBED(name, path)                                                       \
    __asm__(".pushsection .rodata\n" #name ":\n.incbin \"" path "\"\n.byte 0\n" \
            ".popsection");                                                     \
    extern const char name[] /* NOLINT(bugprone-macro-parentheses): a declarator */
