#include "base/error.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "base/arithmetic.h"

static void formatList(char *text, size_t size, const char *format, va_list arguments)
{
    int wanted = vsnprintf(text, size, format, arguments);
    if (size < 2 || wanted < 0 || (size_t)wanted < size)
        return;
    size_t end = size - 1;
    while (end > 0 && ((unsigned char)text[end - 1] & 0xC0) == 0x80)
        end--;
    if (end > 0 && (unsigned char)text[end - 1] >= 0xC0)
        text[end - 1] = '\0';
}

char *sxcFormat(char *text, size_t size, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    formatList(text, size, format, arguments);
    va_end(arguments);
    return text;
}

void sxcSetError(SxcError *error, SxcStatus status, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    formatList(error->message, sizeof error->message, format, arguments);
    va_end(arguments);
    error->status = status;
    error->causeAt = 0;
    error->remedy = sxcRemedyNone;
}

bool sxcAdoptResult(SxcError *error, const SxcResult *result)
{
    if (result->status == sxcOk)
        return true;
    return SXC_FAIL_WITH(error, result->remedy, result->status, "%s", result->cause);
}

void sxcPrefixError(SxcError *error, const char *format, ...)
{
    char prefix[SXC_MESSAGE_SIZE / 2];
    char cause[SXC_MESSAGE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    formatList(prefix, sizeof prefix, format, arguments);
    va_end(arguments);
    memcpy(cause, error->message, sizeof cause);
    sxcFormat(error->message, sizeof error->message, "%s: %s", prefix, cause);
    if (error->causeAt)
        error->causeAt = sxcMin(error->causeAt + strlen(prefix) + 2, strlen(error->message));
}

const char *sxcErrnoText(int number)
{
    const char *text = strerrordesc_np(number);
    return text ? text : "unknown error";
}

SxcStatus sxcPublishResult(SxcResult *whole, const SxcError *error, SxcResult *callers)
{
    if (callers) {
        whole->size = callers->size;
        whole->status = error->status;
        whole->remedy = error->remedy;
        whole->order = error->order;
        whole->device = error->device;
        memcpy(whole->message, error->message, sizeof whole->message);
        sxcFormat(whole->cause, sizeof whole->cause, "%s", sxcCauseOf(error));
        memcpy(callers, whole, sxcMin(callers->size, sizeof *whole));
    }
    return error->status;
}

void sxcAddCounts(SxcResult *whole, const SxcResult *part)
{
    whole->started |= part->started;
    whole->bytesWritten += part->bytesWritten;
    whole->offloadedBytes += part->offloadedBytes;
    whole->hostBytes += part->hostBytes;
    whole->commands += part->commands;
    whole->segments += part->segments;
    whole->durableBytes += part->durableBytes;
    whole->verifiedBytes += part->verifiedBytes;
    whole->verifyHostBytes += part->verifyHostBytes;
}

const char *sxcStatusName(SxcStatus status)
{
    static const char *const names[] = {
        [sxcOk] = "ok",
        [sxcErrorInvalid] = "invalid",
        [sxcErrorLimit] = "limit",
        [sxcErrorNotReady] = "not-ready",
        [sxcErrorInUse] = "in-use",
        [sxcErrorNotOffloaded] = "not-offloaded",
        [sxcErrorIo] = "io",
        [sxcErrorOutcomeUnknown] = "outcome-unknown",
        [sxcErrorCallback] = "callback",
        [sxcErrorCancelled] = "cancelled",
        [sxcErrorResources] = "resources",
        "end-of-tape",
        "mismatch",
        "incomplete",
        "bad-data",
        "other-side",
        "not-found",
        "exists",
        "full",
        "rejected",
        "not-loaded",
        "unsafe",
    };
    return (size_t)status < SXC_COUNT(names) ? names[status] : "unknown";
}

void sxcMaskControls(char *text)
{
    for (; *text; text++) {
        if ((unsigned char)*text < ' ' || *text == '\x7F')
            *text = '?';
    }
}
