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
    sxcMostOffers = 256, /* grants or keys of a transfer, and devices of a side */
    sxcTokenSize = 65    /* with its terminator */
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
typedef struct SxcOffer {
    SxcSide side;
    SxcDeviceSpec device; /* or else a key's name, with no URL */
    uint64_t lba;
    uint64_t blocks;
    char *fileKey; /* not sent: the server's note of the file that the URL led to, or NULL */
} SxcOffer;

typedef struct SxcRequest {
    uint32_t lifetime; /* of the tokens, in seconds */
    size_t offerCount;
    SxcOffer offers[sxcMostOffers];
} SxcRequest;

typedef struct SxcArrival {
    SxcSide side;
    const char *token;
    size_t deviceCount;
    SxcDeviceSpec devices[sxcMostOffers];
} SxcArrival;

typedef SXC_VECTOR(SxcOrder) SxcOrders;

/*
 * Appends messages to its bytes. After a failure it does nothing more, and the problem stays set.
 * All zeros to begin with.
 */
typedef struct SxcWriter {
    SxcBytes bytes;
    size_t start; /* of the message that is being written */
    const char *problem;
} SxcWriter;

void sxcPutRequest(SxcWriter *writer, const SxcRequest *request);
void sxcPutArrival(SxcWriter *writer, const SxcArrival *arrival);
void sxcPutTokens(SxcWriter *writer, const char *supplier, const char *consumer);
void sxcPutMarker(SxcWriter *writer, uint64_t order);
void sxcPutResult(SxcWriter *writer, const SxcResult *result);

/* A message of orders is begun, filled, and given its type at its end. */
void sxcBeginMessage(SxcWriter *writer);
void sxcPutOrder(SxcWriter *writer, const SxcOrder *order);
void sxcEndMessage(SxcWriter *writer, SxcMessageType type);

/* The whole length of the message that starts with this header. */
uint64_t sxcMessageSize(const uint8_t header[sxcMessageHeaderSize]);
SxcMessage sxcMessageAt(const uint8_t *bytes);

/* These are false with the error set. What they give points into the message. */
bool sxcCheckGreeting(SxcMessage message, SxcError *error);
bool sxcGetRequest(SxcMessage message, SxcRequest *request, SxcError *error);
bool sxcGetArrival(SxcMessage message, SxcArrival *arrival, SxcError *error);
bool sxcGetTokens(SxcMessage message, const char *tokens[2], SxcError *error);
bool sxcGetMarker(SxcMessage message, uint64_t *order, SxcError *error);
bool sxcGetResult(SxcMessage message, SxcResult *result, SxcError *error);

/* Appends them. They have no function, and no data but a literal's. */
bool sxcGetOrders(SxcMessage message, SxcOrders *orders, SxcError *error);

#endif
