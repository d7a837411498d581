/* Messages over a Unix socket, in both directions at once, so that neither end blocks the other. */
#ifndef SXC_JOIN_CHANNEL_H
#define SXC_JOIN_CHANNEL_H

#include "base/queue.h"
#include "join/protocol.h"

/* Set the first two, and leave the rest as zeros. */
typedef struct SxcChannel {
    int fd;
    size_t longestMessage;
    SxcQueue received;
    size_t given; /* of that, the message that the caller has */
    SxcQueue unsent;
    bool showsIsLocal; /* the first bytes go with a descriptor, which no forwarder passes on */
    bool isPeerLocal;
    bool isDeaf;   /* the other end reads no more */
    bool isClosed; /* and has no more to say */
    bool isOverlong;
} SxcChannel;

/* Returns the socket for a server, or -1 with the error set. */
int sxcListenAt(const char *path, SxcError *error);

/* Queues the writer's messages, and empties it. False with the error set. */
bool sxcPost(SxcChannel *channel, SxcWriter *writer, SxcError *error);

/* Sends and receives what it can, waiting at most so long. It reads no more than one message ahead.
 */
void sxcExchange(SxcChannel *channel, int milliseconds);

/* False if there is none yet. A message is good until the next call of this or of sxcExchange. */
bool sxcNextMessage(SxcChannel *channel, SxcMessage *message);

/* Sends what is queued, within reason, and closes the socket. */
void sxcCloseChannel(SxcChannel *channel);

#endif
