/* Reads a command line by the tables of commands and options. */
#ifndef SXC_CLI_PARSER_H
#define SXC_CLI_PARSER_H

#include "base/error.h"
#include "cli/options.h"

/*
 * On success the verb is a command, unless help or version is set. Even on failure json is set,
 * the verb is as much of one as was read, and the options have to be freed.
 */
bool sxcParseOptions(int count, char **arguments, SxcOptions *options, SxcError *error);

/* Frees what the options hold. */
void sxcFreeOptions(SxcOptions *options);

#endif
