/* Builds a text file into the program. src/CMakeLists.txt lists who embeds what. */
#pragma once

/* Defines `const char name[]`, from a path that starts at the project's top. */
#define EMBED(name, path)                                                       \
    __asm__(".pushsection .rodata\n" #name ":\n.incbin \"" path "\"\n.byte 0\n" \
            ".popsection");                                                     \
    extern const char name[] /* NOLINT(bugprone-macro-parentheses): a declarator */
