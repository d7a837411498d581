/* What every command that moves bytes says of them. */
#ifndef SXC_CLI_SUMMARY_H
#define SXC_CLI_SUMMARY_H

#include <stdio.h>

#include "cli/json.h"

/* Appends the fallback to a JSON array. */
void sxcKeepFallback(json_t *fallbacks, const SxcFallback *fallback);

/* Prints the fallbacks that the closing line does not give, and what was verified. */
void sxcPrintNotes(const json_t *fallbacks, const SxcResult *result, FILE *stream);

/* Ends the closing line with how much was offloaded, and why not more. */
void sxcPrintCarriers(const SxcResult *result, FILE *stream);

/* Sets the keys for the result's bytes, commands and segments. */
void sxcJsonAddCounts(json_t *object, const SxcResult *result);

#endif
