/* Errors for words that the tables do not allow, with what was likely meant. Each returns false. */
#ifndef SXC_CLI_MISTAKES_H
#define SXC_CLI_MISTAKES_H

#include "base/error.h"
#include "cli/verb.h"

/* The word names no member of the group. */
bool sxcRefuseUnknownVerb(const char *word, SxcVerb group, SxcError *error);

/* The line names the group, but none of its members. */
bool sxcRefuseMissingVerb(SxcVerb group, SxcError *error);

/* No command has the option that the word starts with. Its value may be secret, and is not shown.
 */
bool sxcRefuseUnknownOption(const char *word, size_t nameLength, SxcVerb verb, SxcError *error);

/* Other commands have the option, but this one does not. */
bool sxcRefuseMisplacedOption(const char *name, SxcVerb verb, SxcError *error);

#endif
