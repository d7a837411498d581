/* What the codec of each stream format implements, and the helpers that they share. */
#ifndef SXC_TRANSFORM_FORMAT_H
#define SXC_TRANSFORM_FORMAT_H

#include "base/error.h"
#include "base/queue.h"

/* No codec waits for more input than this, or gives more in one step. */
#define SXC_LONGEST_CODEC_STEP (UINT32_C(5) << 20)

/* How one step of a codec ended. */
typedef enum SxcCodecProgress {
    sxcCodecAdvanced,
    sxcCodecNeedsInput,
    sxcCodecFailed
} SxcCodecProgress;

typedef struct SxcCodec SxcCodec;

/* The state of one stream. A format's own struct starts with it. */
struct SxcCodec {
    /* Turns some of in into output. With ends, in holds the last bytes of the input. */
    SxcCodecProgress (*step)(SxcCodec *codec, SxcQueue *in, SxcQueue *out, bool ends,
                             SxcError *error);
    /* Frees what the codec holds, but not the codec. It may be NULL. */
    void (*close)(SxcCodec *codec);
    bool stopsAtEnd;  /* the owner may set it: what follows a stream is not looked at */
    uint64_t taken;   /* bytes of the input that have left the queue */
    uint64_t settled; /* of those, the ones whose output has all been given */
    bool isWhole;     /* the input may end here */
    bool isOver;      /* the stream has ended, and only zeros may follow */
    bool isDone;      /* the input has ended too, and all output has been given */
};

/* Ends a step by dropping input, all of whose output has been given. */
static inline SxcCodecProgress sxcSettleInput(SxcCodec *codec, SxcQueue *in, size_t length)
{
    sxcQueueDrop(in, length);
    codec->taken += length;
    codec->settled = codec->taken;
    return sxcCodecAdvanced;
}

/* Ends a step that met damage. */
#define SXC_BAD_DATA(error, ...) (sxcSetError(error, sxcErrorBadData, __VA_ARGS__), sxcCodecFailed)

/* Ends a step that ran out of memory. */
#define SXC_CODEC_LACKS_MEMORY(error) ((void)SXC_NO_MEMORY(error), (SxcCodecProgress)sxcCodecFailed)

#endif
