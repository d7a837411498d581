/* What the codecs of each format share. */
#ifndef SXC_TRANSFORM_FORMATS_H
#define SXC_TRANSFORM_FORMATS_H

#include "transform/codec.h"

#define SXC_ZSTD_MAGIC "\x28\xB5\x2F\xFD"
#define SXC_CIPHER_MAGIC "sxc-enc"
#define SXC_CHECKSUM_MAGIC "sxc-sum"

/* Each is NULL when memory runs out. */
SxcCodec *sxcOpenZstd(bool compresses);

/* Without a key, the chunks have checksums. */
SxcCodec *sxcOpenChunks(bool seals, const SxcKey *key);

/* Drops input, all of whose output has been given. */
SxcStride sxcSettleInput(SxcCodec *codec, SxcQueue *in, size_t length);

#define SXC_BAD_DATA(error, ...) (sxcSetError(error, sxcErrorBadData, __VA_ARGS__), sxcStrideFailed)
#define SXC_CODEC_LACKS_MEMORY(error) ((void)SXC_NO_MEMORY(error), (SxcStride)sxcStrideFailed)

#endif
