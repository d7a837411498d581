/* A transform at work on one stream, from queue to queue. docs/transforms.md gives the formats. */
#ifndef SXC_TRANSFORM_CODEC_H
#define SXC_TRANSFORM_CODEC_H

#include <sxc/order.h>

#include "base/queue.h"
#include "transform/keys.h"

/* No codec waits for more input than this, or gives more in one step. */
#define SXC_LONGEST_CODEC_STEP (UINT32_C(5) << 20)

typedef enum SxcStride {
    sxcStrideMade,
    sxcStrideWaits, /* for more input */
    sxcStrideFailed
} SxcStride;

typedef struct SxcCodec SxcCodec;

struct SxcCodec {
    SxcStride (*step)(SxcCodec *codec, SxcQueue *in, SxcQueue *out, bool ends, SxcError *error);
    void (*close)(SxcCodec *codec);
    bool stopsAtEnd;  /* the owner may set it: what follows a stream is not looked at */
    uint64_t taken;   /* of the input */
    uint64_t settled; /* of that, the part whose output has all been given */
    bool isWhole;     /* the input may end here */
    bool isOver;      /* only zeros may follow */
    bool isDone;
};

/* NULL for an unknown one. */
const char *sxcTransformName(SxcTransform transform);

static inline bool sxcNeedsKey(SxcTransform transform)
{
    return transform == sxcEncrypt || transform == sxcDecrypt;
}

/* What would undo a stream that starts with these bytes, or 0. */
SxcTransform sxcRecogniseStream(const uint8_t *bytes, size_t length);

/* NULL when memory runs out. A transform of 0 changes nothing. */
SxcCodec *sxcOpenCodec(SxcTransform transform, const SxcKey *key);
void sxcCloseCodec(SxcCodec *codec);

/* Until it is done, or needs input, or out holds enough. With ends, in holds the last bytes. */
bool sxcPumpCodec(SxcCodec *codec, SxcQueue *in, SxcQueue *out, size_t enough, bool ends,
                  SxcError *error);

#endif
