/*
 * A failure: a code for programs and a sentence for people.
 *
 * A function that can fail returns false or NULL, and sets the SxcError that it was given. The one
 * that meets the failure states the cause. Its callers may put context before that, and never edit
 * or search the text. Only thin wrappers of system calls return an errno value.
 */
#ifndef SXC_BASE_ERROR_H
#define SXC_BASE_ERROR_H

#include <sxc/result.h>

#define SXC_PRINTF(formatAt) __attribute__((format(printf, formatAt, (formatAt) + 1)))

typedef struct SxcError {
    SxcStatus status;
    SxcRemedy remedy;
    size_t order;
    size_t device;
    char message[SXC_MESSAGE_SIZE];
    size_t
        causeAt; /* where the message goes on after naming the failed order; 0 if it names none */
} SxcError;

#define SXC_NO_ERROR ((SxcError){.order = SXC_NONE, .device = SXC_NONE})

/* These are false, so that a function can end with "return SXC_FAIL(...)". */
#define SXC_FAIL(...) (sxcSetError(__VA_ARGS__), false)
#define SXC_FAIL_WITH(error, remedy, ...)                                                          \
    (sxcSetError(error, __VA_ARGS__), sxcSetRemedy(error, remedy), false)
#define SXC_NO_MEMORY(error) SXC_FAIL(error, sxcErrorResources, "out of memory")

/* States a new cause, with no remedy. */
void sxcSetError(SxcError *error, SxcStatus status, const char *format, ...) SXC_PRINTF(3);

static inline void sxcSetRemedy(SxcError *error, SxcRemedy remedy)
{
    error->remedy = remedy;
}

/* Takes over the status, cause and remedy of an inner call. True if that call succeeded. */
bool sxcAdoptResult(SxcError *error, const SxcResult *result);

/* Puts "PREFIX: " before the message. */
void sxcPrefixError(SxcError *error, const char *format, ...) SXC_PRINTF(2);

/* The message, less the context that names the failed order. */
static inline const char *sxcCauseOf(const SxcError *error)
{
    return error->message + error->causeAt;
}

/* Like snprintf, but never cuts a UTF-8 character in two. Returns text. */
char *sxcFormat(char *text, size_t size, const char *format, ...) SXC_PRINTF(3);

/* strerror, safe from several threads. */
const char *sxcErrnoText(int number);

/* Completes the counts in whole with the error, and gives the caller as much as it has room for. */
SxcStatus sxcPublishResult(SxcResult *whole, const SxcError *error, SxcResult *callers);

/* Adds the bytes, commands and segments of one part of a call to those of the whole. */
void sxcAddCounts(SxcResult *whole, const SxcResult *part);

/* Puts a question mark for each control character, so that another's text cannot forge a line. */
void sxcMaskControls(char *text);

#endif
