/* The messages of "sxc join", with no I/O. docs/join.md gives their layout. */
#ifndef SXC_JOIN_PROTOCOL_H
#define SXC_JOIN_PROTOCOL_H

#include <sxc/join.h>

#include "base/error.h"
#include "base/vector.h"

#define SXC_LONGEST_MESSAGE (UINT32_C(1) << 23)
#define SXC_LONGEST_GREETING (UINT32_C(1) << 18)

enum {
    sxcMessageHeaderSize = 5,
    sxcLongestText = 4096,
    sxcMostJoinGrants = 256, /* grants or keys of a transfer, and devices of a side */
    sxcTokenSize = 65        /* with its terminator */
};

typedef enum SxcMessageType {
    sxcMessageNew = 1,
    sxcMessageArrive,
    sxcMessagePreview, /* orders that are only checked */
    sxcMessageOrders,
    sxcMessageLastOrders,
    sxcMessageTokens,
    sxcMessageMarker,
    sxcMessageResult
} SxcMessageType;

typedef struct SxcMessage {
    uint8_t type;
    const uint8_t *body;
    size_t length;
} SxcMessage;

/* A grant by URL. The supplier's are to read, and the consumer's to write. */
typedef struct SxcRequestedGrant {
    SxcSide side;
    SxcDeviceSpec device; /* or else a key's name, with no URL */
    uint64_t lba;
    uint64_t blocks;
    char *fileKey; /* not sent: the server's note of the file that the URL led to, or NULL */
} SxcRequestedGrant;

/* The owner's request for a transfer. */
typedef struct SxcJoinRequest {
    uint32_t lifetime; /* of the tokens, in seconds */
    size_t grantCount;
    SxcRequestedGrant grants[sxcMostJoinGrants];
} SxcJoinRequest;

/* A side's first message. */
typedef struct SxcArrival {
    SxcSide side;
    const char *token;
    size_t deviceCount;
    SxcDeviceSpec devices[sxcMostJoinGrants];
} SxcArrival;

typedef SXC_VECTOR(SxcOrder) SxcOrders;

/*
 * Appends messages to its bytes. After a failure it does nothing more, and the problem stays set.
 * All zeros to begin with.
 */
typedef struct SxcMessageWriter {
    SxcBytes bytes;
    size_t start; /* of the message that is being written */
    const char *problem;
} SxcMessageWriter;

/* Writes the owner's first message. */
void sxcPutRequest(SxcMessageWriter *writer, const SxcJoinRequest *request);

/* Writes a side's first message. */
void sxcPutArrival(SxcMessageWriter *writer, const SxcArrival *arrival);

/* Writes the answer to a request that was accepted. */
void sxcPutTokens(SxcMessageWriter *writer, const char *supplier, const char *consumer);

/* Writes that the marker with this index has fired. */
void sxcPutMarker(SxcMessageWriter *writer, uint64_t order);

/* Writes the answer to a side, or to a request that was refused. */
void sxcPutResult(SxcMessageWriter *writer, const SxcResult *result);

/* Starts a message of orders. */
void sxcBeginMessage(SxcMessageWriter *writer);

/* Adds an order to that message. */
void sxcPutOrder(SxcMessageWriter *writer, const SxcOrder *order);

/* Ends that message, and gives it its type. */
void sxcEndMessage(SxcMessageWriter *writer, SxcMessageType type);

/* The whole length of the message that starts with this header. */
uint64_t sxcMessageSize(const uint8_t header[sxcMessageHeaderSize]);

/* The message whose header is at bytes. */
SxcMessage sxcMessageAt(const uint8_t *bytes);

/* Each function below is false with the error set. What it gives points into the message. */

/* Checks that a connection's first message is of this protocol and version. */
bool sxcCheckGreeting(SxcMessage message, SxcError *error);

/* Reads the owner's first message. It leaves each fileKey as it is. */
bool sxcGetRequest(SxcMessage message, SxcJoinRequest *request, SxcError *error);

/* Reads a side's first message. */
bool sxcGetArrival(SxcMessage message, SxcArrival *arrival, SxcError *error);

/* Reads the supplier's token, and the consumer's. */
bool sxcGetTokens(SxcMessage message, const char *tokens[2], SxcError *error);

/* Reads the index of a marker that has fired. */
bool sxcGetMarker(SxcMessage message, uint64_t *order, SxcError *error);

/* Reads a result, which has no cause and no remedy. */
bool sxcGetResult(SxcMessage message, SxcResult *result, SxcError *error);

/* Appends the message's orders. They have no function, and no data but a literal's. */
bool sxcGetOrders(SxcMessage message, SxcOrders *orders, SxcError *error);

#endif
