/* Messages over a Unix socket, in both directions at once, so that neither end blocks the other. */
#ifndef SXC_JOIN_CHANNEL_H
#define SXC_JOIN_CHANNEL_H

#include "base/queue.h"
#include "join/protocol.h"

/* Set the first three, and leave the rest as zeros. */
typedef struct SxcChannel {
    int fd;
    size_t longestMessage;
    bool provesIsLocal; /* the first bytes go with a descriptor, which no forwarder passes on */
    SxcQueue received;
    size_t given; /* of that, the message that the caller has */
    SxcQueue unsent;
    bool isPeerLocal; /* it has sent a descriptor */
    bool cannotSend;  /* the other end reads no more */
    bool isClosed;    /* the other end sends no more */
    bool isOverlong;  /* the next message is longer than longestMessage */
} SxcChannel;

/* Queues the writer's messages, and empties it. False with the error set. */
bool sxcPostMessages(SxcChannel *channel, SxcMessageWriter *writer, SxcError *error);

/* Sends and receives what it can, waiting at most so long, or without limit for -1. It reads no
 * more than one message ahead. */
void sxcExchangeMessages(SxcChannel *channel, int milliseconds);

/* False if no message has come yet. One is good until the next call of this or the one above. */
bool sxcNextMessage(SxcChannel *channel, SxcMessage *message);

/* Sends what is queued, for up to ten seconds, and closes the socket. */
void sxcCloseChannel(SxcChannel *channel);

#endif
