/* Reading a command line by a table of its options. */
#ifndef SXC_CLI_ARGUMENTS_H
#define SXC_CLI_ARGUMENTS_H

#include <stdio.h>

#include "base/error.h"

typedef struct SxcOptionForm {
    const char *name;
    const char *value; /* NULL if it takes none */
    uint64_t verbs;    /* as bits */
    const char *help;
} SxcOptionForm;

typedef struct SxcArguments {
    const SxcOptionForm *forms;
    size_t formCount;
    char **next;
    char **end;
    bool optionsEnded;
} SxcArguments;

/*
 * Sets the next option's place in the table, or SXC_NONE for an operand, and its value. False at
 * the end, and with the error set.
 */
bool sxcNextArgument(SxcArguments *arguments, size_t *option, const char **value, SxcError *error);

/* Even a line that cannot be read is answered in JSON, if it asks for that. */
bool sxcAsksForJson(int count, char **arguments);

/* A verb's options, and what holds for every command. */
void sxcPrintOptions(FILE *stream, const SxcOptionForm *forms, size_t count, unsigned verb);

/* To standard error: where to find the usage. The verb may be NULL. */
void sxcPointToHelp(const char *command, const char *verb);

#endif
