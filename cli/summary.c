#include "cli/summary.h"

#include <string.h>

#include "base/number.h"

void sxcKeepFallback(json_t *fallbacks, const SxcFallback *fallback)
{
    json_t *object = json_object();
    json_object_set_new(object, "code", json_string(fallback->code));
    json_object_set_new(object, "reason", sxcJsonText(fallback->sentence));
    json_object_set_new(object, "host_bytes", sxcJsonCount(fallback->hostBytes));
    json_array_append_new(fallbacks, object);
}

static void printVerified(const SxcResult *result)
{
    if (result->verifiedBytes && result->verifyHostBytes)
        fprintf(stderr, "Verified %s, for which the host read %s.\n",
                sxcSizeText(result->verifiedBytes).text, sxcSizeText(result->verifyHostBytes).text);
    else if (result->verifiedBytes)
        fprintf(stderr, "Verified %s by checksum, inside the mover.\n",
                sxcSizeText(result->verifiedBytes).text);
}

void sxcPrintNotes(const json_t *fallbacks, const SxcResult *result, FILE *stream)
{
    for (size_t i = 0; i < json_array_size(fallbacks); i++) {
        const json_t *fallback = json_array_get(fallbacks, i);
        const char *reason = json_string_value(json_object_get(fallback, "reason"));
        uint64_t bytes = (uint64_t)json_integer_value(json_object_get(fallback, "host_bytes"));
        const char *code = json_string_value(json_object_get(fallback, "code"));
        bool isInClosingLine = strcmp(reason, result->hostReason) == 0;
        bool isLiteral = strcmp(code, "literal") == 0;
        if (bytes == 0)
            fprintf(stream, "Note: %s.\n", reason);
        else if (!isInClosingLine && !isLiteral)
            fprintf(stream, "Note: %s not offloaded: %s.\n", sxcSizeText(bytes).text, reason);
    }
    printVerified(result);
}

void sxcPrintCarriers(const SxcResult *result, FILE *stream)
{
    if (result->hostBytes == 0)
        fputs(result->bytesWritten ? ": all offloaded.\n" : ".\n", stream);
    else if (result->offloadedBytes == 0)
        fprintf(stream, ": none offloaded, because %s.\n", result->hostReason);
    else
        fprintf(stream, ": %s offloaded, and %s not, because %s.\n",
                sxcSizeText(result->offloadedBytes).text, sxcSizeText(result->hostBytes).text,
                result->hostReason);
}

void sxcJsonAddCounts(json_t *object, const SxcResult *result)
{
    json_object_set_new(object, "bytes_written", sxcJsonCount(result->bytesWritten));
    json_object_set_new(object, "offloaded_bytes", sxcJsonCount(result->offloadedBytes));
    json_object_set_new(object, "host_bytes", sxcJsonCount(result->hostBytes));
    json_object_set_new(object, "staged_bytes", sxcJsonCount(result->stagedBytes));
    json_object_set_new(object, "commands", sxcJsonCount(result->commands));
    json_object_set_new(object, "segments", sxcJsonCount(result->segments));
    json_object_set_new(object, "durable_bytes", sxcJsonCount(result->durableBytes));
    json_object_set_new(object, "verified_bytes", sxcJsonCount(result->verifiedBytes));
    json_object_set_new(object, "verify_host_bytes", sxcJsonCount(result->verifyHostBytes));
}
