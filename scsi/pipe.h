/* Our own segments, which work the pipes of a mover, and the reply. See docs/transforms.md. */
#ifndef SXC_SCSI_PIPE_H
#define SXC_SCSI_PIPE_H

#include "scsi/inquiry.h"
#include "transform/codec.h"

#define SXC_MOST_PIPES 8
/* An inlet takes no more than this. A pipe stops once its outlet has the other. */
#define SXC_INLET_BYTES (UINT32_C(1) << 24)
#define SXC_OUTLET_BYTES (UINT32_C(1) << 24)

enum {
    sxcPipeRequestAt = 8, /* in its segment */
    sxcPipeRequestSize = 24 + sxcLongestKeyName,
    sxcPipeTextSize = 200,
    sxcPipeReplyHeaderSize = 40,
    sxcPipeReplySize = sxcPipeReplyHeaderSize + sxcPipeTextSize
};

typedef enum SxcPipeAction {
    sxcPipeOpen = 1, /* afresh, and begin */
    sxcPipeBegin,    /* a stream, whose output follows that of the last */
    sxcPipeRun,
    sxcPipeFill, /* the outlet from the segment's tape */
    sxcPipeFetch,
    sxcPipeClose
} SxcPipeAction;

typedef struct SxcPipeRequest {
    uint8_t action;
    uint8_t pipe;
    uint8_t transform;
    bool ends;      /* the inlet has had the stream's last bytes */
    uint32_t count; /* bytes to fetch, or the longest record */
    uint64_t fed;   /* the bytes of this stream that the inlet should have had */
    uint64_t
        position; /* in the outlet: what to fetch, or else the first byte that is still needed */
    char key[sxcLongestKeyName + 1];
} SxcPipeRequest;

typedef struct SxcPipeReply {
    uint8_t status; /* an SxcStatus */
    bool isDone;
    uint32_t waiting; /* in the inlet */
    uint64_t settled;
    uint64_t produced; /* where the outlet's bytes end */
    uint64_t fingerprint;
    uint64_t passed; /* records and filemarks, by a fill */
    char text[sxcPipeTextSize];
} SxcPipeReply;

void sxcEncodePipeRequest(const SxcPipeRequest *request, uint8_t bytes[sxcPipeRequestSize]);
void sxcDecodePipeRequest(const uint8_t bytes[sxcPipeRequestSize], SxcPipeRequest *request);

/* Returns the length. */
size_t sxcEncodePipeReply(const SxcPipeReply *reply, uint8_t bytes[sxcPipeReplySize]);
bool sxcDecodePipeReply(const uint8_t *bytes, size_t length, SxcPipeReply *reply);

/* An inlet is a tape that is only written. An outlet is a disk of one-byte blocks, only read. */
SxcIdentity sxcPipeIdentity(size_t pipe, bool ofOutlet);

#endif
