/* Prints names that may hold control characters, which a terminal would obey. */
#ifndef SXC_CLI_ESCAPE_H
#define SXC_CLI_ESCAPE_H

#include <stdio.h>

/* As tar lists it: control characters and backslashes become octal escapes, on any stream. */
void sxcPrintMemberName(const char *name, FILE *stream);

/* Control characters become hex escapes on a terminal. Any other stream gets the exact bytes. */
void sxcPrintTerminalSafe(const char *text, FILE *stream);

#endif
