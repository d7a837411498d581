/* A library names no option in its messages. This adds the one that gets a user past a failure. */
#ifndef SXC_CLI_ADVICE_H
#define SXC_CLI_ADVICE_H

#include <sxc/result.h>

typedef struct SxcAdvisedMessage {
    char text[SXC_MESSAGE_SIZE + 128];
} SxcAdvisedMessage;

/* The message, followed by the remedy's advice if it has any. */
SxcAdvisedMessage sxcAddAdvice(const char *message, SxcRemedy remedy);

#endif
