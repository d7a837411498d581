/* The inside of a session, shared by session.c, requests.c and output.c. Each calls only those
 * after it. */
#ifndef SXC_TARGET_EXCHANGE_H
#define SXC_TARGET_EXCHANGE_H

#include "target/nexus.h"
#include "target/session.h"

enum {
    sxcWindow = 64,
    sxcBatchFrames = 64
};

typedef enum SxcRejection {
    sxcRejectDataDigest = 0x02,
    sxcRejectProtocolError = 0x04,
    sxcRejectUnsupported = 0x05,
    sxcRejectTooManyImmediate = 0x06,
    sxcRejectInvalidField = 0x09
} SxcRejection;

typedef struct SxcRequest SxcRequest;

typedef struct SxcReply {
    struct SxcReply *next;
    SxcRequest *request; /* if it is a command's data and status; it then has no other fields */
    uint8_t header[sxcPduHeaderSize];
    uint8_t *data;
    size_t length;
} SxcReply;

/* A SCSI command, a task management function or a logout, from its arrival to its reply. */
struct SxcRequest {
    SxcTask task;
    SxcSession *session;
    SxcRequest *next;
    uint8_t header[sxcPduHeaderSize];
    SxcShape shape;
    uint32_t expected;
    size_t charged; /* to the session's budget */
    bool hasRoom;
    bool started;
    bool silenced;    /* aborted by its own initiator, so that it gets no reply */
    uint8_t response; /* to a task management function */

    /* Data out */
    bool inSequence; /* more Data-Out is due */
    uint32_t transferTag;
    size_t received;
    size_t sequenceEnd;
    uint32_t dataNumber; /* of the next Data-Out in the sequence */

    /* Data in */
    SxcReply reply;
    size_t sent;
    uint32_t sentPdus; /* R2Ts or Data-Ins */
    uint8_t senseData[2 + SXC_MAX_SENSE];
};

typedef struct SxcOutput {
    SxcReply *queue;
    SxcReply **queueEnd;
    size_t queuedBytes; /* of replies that belong to no command */
    SxcReply *spent;    /* the batch holds their last PDUs */
    SxcFrame frames[sxcBatchFrames];
    struct iovec parts[3 * sxcBatchFrames];
    size_t firstPart;
    size_t partCount;
} SxcOutput;

struct SxcSession {
    SxcSessionSetup setup;
    SxcLogin login;
    bool loggedIn;
    bool loggingOut;
    bool over;
    SxcDigests digests;
    uint32_t statusNumber;
    uint32_t nextCommand;
    uint32_t lastCommand; /* that the initiator has been told it may send */

    SxcNexus *nexus;
    SxcDevice *runner;    /* the nexus, on its threads */
    SxcRequest *requests; /* in order of arrival, until they end */
    size_t open;          /* requests whose replies have yet to be framed */
    size_t waiting;       /* requests that have not started */
    size_t charged[2];    /* by whether it is for a copy */
    uint32_t lastTransferTag;

    pthread_mutex_t lock; /* guards this group */
    pthread_cond_t landing;
    SxcTask *landed;

    SxcOutput output;
};

/* Logs the cause, and ends the session once its replies are out. Always false. */
bool sxcBreakOff(SxcSession *session, const char *cause);

/* Also gives its room back to the session's budget. */
void sxcFreeRequest(SxcRequest *request);

/* requests.c: each is false if the session cannot go on. */
bool sxcTakeRequest(SxcSession *session, const SxcPdu *pdu);
bool sxcTakeData(SxcSession *session, const SxcPdu *pdu);
void sxcEndRequests(SxcSession *session);

/*
 * output.c: queues a reply to the request with this header, and returns its own for the rest to be
 * filled in. NULL, with the session ended, when memory runs out.
 */
uint8_t *sxcQueueReply(SxcSession *session, SxcPduKind kind, const uint8_t *request,
                       const void *data, size_t length);
void sxcReject(SxcSession *session, const SxcPdu *pdu, SxcRejection reason);
void sxcQueueOutcome(SxcSession *session, SxcRequest *request);
void sxcDropOutput(SxcSession *session);

#endif
