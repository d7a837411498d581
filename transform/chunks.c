#include "transform/chunks.h"

#include <endian.h>
#include <inttypes.h>
#include <sodium.h>
#include <stdlib.h>
#include <xxhash.h>

#include "base/arithmetic.h"
#include "transform/kinds.h"

#define CHECKSUM_MAGIC "sxc-sum"
#define LAST_CHUNK (UINT32_C(1) << 31)

enum {
    version = 1,
    magicSize = 8, /* with the version */
    nonceAt = magicSize + sizeof(uint64_t),
    cipherHeaderSize = nonceAt + crypto_secretstream_xchacha20poly1305_HEADERBYTES,
    chunkSize = 65536,
    wordSize = sizeof(uint32_t)
};

typedef struct Chunks {
    SxcCodec codec;
    bool hasKey;
    bool hasStarted;
    SxcKey key;
    crypto_secretstream_xchacha20poly1305_state cipher;
    uint64_t checksum; /* of the chunk before */
} Chunks;

static size_t headerSizeOf(const Chunks *chunks)
{
    return chunks->hasKey ? cipherHeaderSize : magicSize;
}

static size_t overheadOf(const Chunks *chunks)
{
    return wordSize +
           (chunks->hasKey ? crypto_secretstream_xchacha20poly1305_ABYTES : sizeof(uint64_t));
}

static void encodeHeader(const Chunks *chunks, uint8_t header[nonceAt])
{
    memcpy(header, chunks->hasKey ? SXC_CIPHER_MAGIC : CHECKSUM_MAGIC, magicSize);
    header[magicSize - 1] = version;
    uint64_t fingerprint = chunks->hasKey ? htobe64(sxcKeyFingerprint(&chunks->key)) : 0;
    memcpy(header + magicSize, &fingerprint, sizeof fingerprint);
}

static uint8_t tagOf(bool isLast)
{
    return isLast ? crypto_secretstream_xchacha20poly1305_TAG_FINAL
                  : crypto_secretstream_xchacha20poly1305_TAG_MESSAGE;
}

/* Each sum starts from the one before, so that no chunk can be left out or moved. */
static uint64_t nextChecksum(Chunks *chunks, const uint8_t *chunk, size_t length)
{
    chunks->checksum = XXH3_64bits_withSeed(chunk, wordSize + length, chunks->checksum);
    return htobe64(chunks->checksum);
}

static SxcCodecProgress seal(SxcCodec *codec, SxcQueue *in, SxcQueue *out, bool ends,
                             SxcError *error)
{
    Chunks *chunks = (Chunks *)codec;
    if (in->length < chunkSize && !ends)
        return sxcCodecNeedsInput;
    size_t length = sxcMin(in->length, chunkSize);
    uint8_t *chunk = sxcQueueRoom(out, cipherHeaderSize + length + overheadOf(chunks));
    if (!chunk)
        return SXC_CODEC_LACKS_MEMORY(error);
    if (!chunks->hasStarted) {
        encodeHeader(chunks, chunk);
        if (chunks->hasKey)
            crypto_secretstream_xchacha20poly1305_init_push(&chunks->cipher, chunk + nonceAt,
                                                            chunks->key.bytes);
        out->length += headerSizeOf(chunks);
        chunks->hasStarted = true;
        return sxcCodecAdvanced;
    }
    const uint8_t *plain = length ? sxcQueueFront(in) : chunk;
    codec->isOver = length < chunkSize;
    uint32_t word = htobe32((uint32_t)length | (codec->isOver ? LAST_CHUNK : 0));
    memcpy(chunk, &word, wordSize);
    if (chunks->hasKey) {
        crypto_secretstream_xchacha20poly1305_push(&chunks->cipher, chunk + wordSize, NULL, plain,
                                                   length, chunk, wordSize, tagOf(codec->isOver));
    } else {
        memcpy(chunk + wordSize, plain, length);
        uint64_t checksum = nextChecksum(chunks, chunk, length);
        memcpy(chunk + wordSize + length, &checksum, sizeof checksum);
    }
    out->length += length + overheadOf(chunks);
    return sxcSettleInput(codec, in, length);
}

static SxcCodecProgress readHeader(Chunks *chunks, SxcQueue *in, SxcError *error)
{
    uint8_t expected[nonceAt];
    if (in->length < magicSize)
        return sxcCodecNeedsInput;
    const uint8_t *header = sxcQueueFront(in);
    encodeHeader(chunks, expected);
    if (memcmp(header, expected, magicSize - 1) != 0)
        return SXC_BAD_DATA(error, "the stream is damaged at its start, or was not made by %s",
                            sxcTransformName(chunks->hasKey ? sxcEncrypt : sxcAddChecksum));
    if (header[magicSize - 1] != version)
        return SXC_BAD_DATA(error, "the stream is damaged, or is from a later release of sxc");
    if (in->length < headerSizeOf(chunks))
        return sxcCodecNeedsInput;
    if (memcmp(header, expected, sxcMin(headerSizeOf(chunks), nonceAt)) != 0)
        return SXC_BAD_DATA(error, "wrong key: the stream's header has another key's fingerprint");
    if (chunks->hasKey)
        crypto_secretstream_xchacha20poly1305_init_pull(&chunks->cipher, header + nonceAt,
                                                        chunks->key.bytes);
    chunks->hasStarted = true;
    return sxcSettleInput(&chunks->codec, in, headerSizeOf(chunks));
}

/* Puts the chunk's bytes into plain. False if it is damaged. */
static bool openChunk(Chunks *chunks, const uint8_t *chunk, size_t length, bool isLast,
                      uint8_t *plain)
{
    if (chunks->hasKey) {
        uint8_t tag;
        size_t sealedLength = length + overheadOf(chunks) - wordSize;
        int status = crypto_secretstream_xchacha20poly1305_pull(
            &chunks->cipher, plain, NULL, &tag, chunk + wordSize, sealedLength, chunk, wordSize);
        return status == 0 && tag == tagOf(isLast);
    }
    uint64_t checksum = nextChecksum(chunks, chunk, length);
    memcpy(plain, chunk + wordSize, length);
    return memcmp(chunk + wordSize + length, &checksum, sizeof checksum) == 0;
}

static SxcCodecProgress unseal(SxcCodec *codec, SxcQueue *in, SxcQueue *out, bool ends,
                               SxcError *error)
{
    (void)ends;
    Chunks *chunks = (Chunks *)codec;
    if (!chunks->hasStarted)
        return readHeader(chunks, in, error);
    uint32_t word;
    if (in->length < wordSize)
        return sxcCodecNeedsInput;
    memcpy(&word, sxcQueueFront(in), wordSize);
    bool isLast = be32toh(word) & LAST_CHUNK;
    size_t length = be32toh(word) & ~LAST_CHUNK;
    bool hasLegalLength = isLast ? length < chunkSize : length == chunkSize;
    if (hasLegalLength && in->length < length + overheadOf(chunks))
        return sxcCodecNeedsInput;
    uint8_t *plain = sxcQueueRoom(out, chunkSize);
    if (!plain)
        return SXC_CODEC_LACKS_MEMORY(error);
    if (!hasLegalLength || !openChunk(chunks, sxcQueueFront(in), length, isLast, plain))
        return SXC_BAD_DATA(error,
                            "the stream is damaged: the chunk at byte %" PRIu64 " fails its %s",
                            codec->taken, chunks->hasKey ? "authentication" : "checksum");
    out->length += length;
    codec->isOver = isLast;
    return sxcSettleInput(codec, in, length + overheadOf(chunks));
}

static void wipe(SxcCodec *codec)
{
    sodium_memzero(codec, sizeof(Chunks));
}

SxcCodec *sxcOpenChunks(bool seals, const SxcKey *key)
{
    if (sodium_init() < 0)
        return NULL;
    Chunks *chunks = calloc(1, sizeof *chunks);
    if (!chunks)
        return NULL;
    chunks->codec = (SxcCodec){seals ? seal : unseal, .close = wipe};
    chunks->hasKey = key;
    if (key)
        chunks->key = *key;
    return &chunks->codec;
}
