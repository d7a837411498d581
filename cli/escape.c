#include "cli/escape.h"

#include <unistd.h>

static bool isControl(char character)
{
    return (unsigned char)character < ' ' || character == '\x7F';
}

static bool hasControl(const char *text)
{
    for (; *text; text++) {
        if (isControl(*text))
            return true;
    }
    return false;
}

void sxcPrintMemberName(const char *name, FILE *stream)
{
    for (; *name; name++) {
        if (isControl(*name) || *name == '\\')
            fprintf(stream, "\\%03o", (unsigned char)*name);
        else
            putc(*name, stream);
    }
}

void sxcPrintTerminalSafe(const char *text, FILE *stream)
{
    if (!hasControl(text) || !isatty(fileno(stream))) {
        fputs(text, stream);
        return;
    }
    for (; *text; text++) {
        if (isControl(*text))
            fprintf(stream, "\\x%02X", (unsigned char)*text);
        else
            putc(*text, stream);
    }
}
