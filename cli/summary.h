/* What every command that moves bytes says of them. */
#ifndef SXC_CLI_SUMMARY_H
#define SXC_CLI_SUMMARY_H

#include <stdio.h>

#include "cli/json.h"

typedef struct SxcPlacedMessage {
    size_t line; /* 0 for none */
    char text[2 * SXC_MESSAGE_SIZE];
} SxcPlacedMessage;

/* The result's message, after the file and line that it blames. The job may be NULL. */
SxcPlacedMessage sxcPlaceMessage(const char *path, const SxcJob *job, const SxcResult *result);

void sxcKeepFallback(json_t *fallbacks, const SxcFallback *fallback);

/* The fallbacks that the closing line does not give, and what was verified. */
void sxcPrintNotes(const json_t *fallbacks, const SxcResult *result, FILE *stream);

/* Ends the closing line. */
void sxcPrintCarriers(const SxcResult *result, FILE *stream);

void sxcJsonAddCounts(json_t *object, const SxcResult *result);

#endif
