/* Encrypted and checksummed streams: a header, and chunks that are each checked on their own. */
#ifndef SXC_TRANSFORM_CHUNKS_H
#define SXC_TRANSFORM_CHUNKS_H

#include "transform/format.h"
#include "transform/keys.h"

/* An encrypted stream starts with this, and a byte for its version. */
#define SXC_CIPHER_MAGIC "sxc-enc"

/*
 * A codec that makes such a stream, or else checks and unpacks one. The chunks are encrypted with
 * the key, which is copied. Without a key they have checksums. NULL when memory runs out.
 */
SxcCodec *sxcOpenChunks(bool seals, const SxcKey *key);

#endif
