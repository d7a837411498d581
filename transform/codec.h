/* A transform at work on one stream, from queue to queue. docs/transforms.md gives the formats. */
#ifndef SXC_TRANSFORM_CODEC_H
#define SXC_TRANSFORM_CODEC_H

#include "transform/format.h"
#include "transform/keys.h"
#include "transform/kinds.h"

/* The transform that would decompress or decrypt a stream that starts with these bytes, or 0. */
SxcTransform sxcRecogniseStream(const uint8_t *bytes, size_t length);

/* NULL when memory runs out. A transform of 0 passes the bytes on as they are. */
SxcCodec *sxcOpenCodec(SxcTransform transform, const SxcKey *key);

/* Frees the codec, which may be NULL, and wipes its key. */
void sxcCloseCodec(SxcCodec *codec);

/*
 * Runs the codec until it is done, or needs input, or out holds enough bytes. With ends, in holds
 * the last bytes of the input.
 */
bool sxcPumpCodec(SxcCodec *codec, SxcQueue *in, SxcQueue *out, size_t enough, bool ends,
                  SxcError *error);

#endif
