#include <limits.h>
#include <sodium.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <xxhash.h>
#include <zstd.h>

#include "scsi/field.h"
#include "tests/support/harness.h"
#include "transform/codec.h"

static const SxcKey key = {"a key for the tests of 32 bytes"};
static const SxcTransform makers[] = {sxcCompress, sxcEncrypt, sxcAddChecksum};

typedef struct Outcome {
    SxcBytes bytes;
    SxcError error;
    size_t mostHeld;
} Outcome;

/* In pieces of up to so many bytes. */
static Outcome pass(SxcTransform transform, const SxcKey *with, const SxcBytes *input, size_t piece)
{
    Outcome outcome = {.error = SXC_NO_ERROR};
    Random random = {piece};
    SxcCodec *codec = sxcOpenCodec(transform, with);
    SxcQueue in = {0};
    SxcQueue out = {0};
    MUST(codec);
    for (size_t given = 0; !codec->isDone && outcome.error.status == sxcOk;) {
        size_t some = sxcMin(1 + randomBelow(&random, piece), input->count - given);
        MUST(some == 0 || sxcQueueAppend(&in, input->items + given, some));
        given += some;
        sxcPumpCodec(codec, &in, &out, SXC_MIB, given == input->count, &outcome.error);
        outcome.mostHeld = sxcMax(outcome.mostHeld, out.length);
        if (out.length > 0)
            appendBytes(&outcome.bytes, sxcQueueFront(&out), out.length);
        sxcQueueDrop(&out, out.length);
    }
    sxcCloseCodec(codec);
    sxcFreeQueue(&in);
    sxcFreeQueue(&out);
    return outcome;
}

static SxcBytes makeText(size_t length)
{
    SxcBytes text = {0};
    Random random = {length};
    MUST(sxcAppend(&text, NULL, length));
    randomBytes(&random, text.items, length);
    for (size_t i = 0; i < length; i++)
        text.items[i] = (uint8_t)('a' + text.items[i] % 7);
    return text;
}

/* What it does give has to be right. */
static bool isRefused(SxcTransform transform, const SxcBytes *stream, const SxcBytes *text,
                      const char *why)
{
    Outcome back = pass(transform, &key, stream, SXC_MIB);
    bool right = CHECK_EQUAL(back.error.status, sxcErrorBadData) &&
                 CHECK_HAS(back.error.message, why) &&
                 CHECK(back.bytes.count <= text->count &&
                       sameBytes(&back.bytes, text->items, back.bytes.count));
    free(back.bytes.items);
    return right;
}

TEST(everyLengthComesBackHoweverItIsCut)
{
    const size_t lengths[] = {0, 1, 65535, 65536, 65537, 4 << 20, (4 << 20) + 1};
    for (size_t i = 0; i < SXC_COUNT(lengths) * SXC_COUNT(makers); i++) {
        SxcTransform maker = makers[i % SXC_COUNT(makers)];
        SxcBytes text = makeText(lengths[i / SXC_COUNT(makers)]);
        size_t piece = text.count < SXC_MIB ? 9 : 300000;
        Outcome made = pass(maker, &key, &text, piece);
        MUST(sxcAppend(&made.bytes, NULL, i % 2 * 700));
        Outcome back = pass(maker + 1, &key, &made.bytes, piece);
        CHECK_TEXT(back.error.message, "");
        CHECK(sameBytes(&back.bytes, text.items, text.count));
        free(text.items);
        free(made.bytes.items);
        free(back.bytes.items);
    }
}

TEST(everyFlippedBitAndEveryCutIsFound)
{
    SxcBytes text = makeText(150);
    for (size_t i = 0; i < SXC_COUNT(makers); i++) {
        Outcome made = pass(makers[i], &key, &text, SXC_MIB);
        SxcBytes *stream = &made.bytes;
        size_t length = stream->count;
        MUST(sxcAppend(stream, NULL, 3));
        bool right = true;
        for (size_t bit = 0; right && bit < 8 * stream->count; bit++) {
            stream->items[bit / 8] ^= (uint8_t)(1 << bit % 8);
            right = isRefused(makers[i] + 1, stream, &text, "");
            stream->items[bit / 8] ^= (uint8_t)(1 << bit % 8);
        }
        /* The first nine bytes of ours are a whole frame. */
        for (stream->count = 0; right && stream->count < length; stream->count++)
            right = (makers[i] == sxcCompress && stream->count == 9) ||
                    isRefused(makers[i] + 1, stream, &text, "cut off");
        free(stream->items);
    }
    free(text.items);
}

TEST(aFlippedLengthCannotSkipIntoThePadding)
{
    SxcBytes text = makeText(150);
    SxcBytes stream = pass(sxcCompress, &key, &text, SXC_MIB).bytes;
    MUST(sxcAppend(&stream, NULL, SXC_MIB));
    for (size_t bit = 0; bit < 8 * (size_t)25; bit++) {
        stream.items[bit / 8] ^= (uint8_t)(1 << bit % 8);
        isRefused(sxcDecompress, &stream, &text, "");
        stream.items[bit / 8] ^= (uint8_t)(1 << bit % 8);
    }
    free(stream.items);
    free(text.items);
}

TEST(aLostChunkOrFrameIsFound)
{
    SxcBytes text = {0};
    MUST(sxcAppend(&text, NULL, 9 << 20));
    for (size_t i = 0; i < SXC_COUNT(makers); i++) {
        Outcome made = pass(makers[i], &key, &text, SXC_MIB);
        SxcBytes *stream = &made.bytes;
        size_t starts[] = {25, 40, 8};
        size_t sizes[] = {ZSTD_findFrameCompressedSize(stream->items + 25, stream->count - 25),
                          65557, 65548};
        stream->count -= sizes[i];
        memmove(stream->items + starts[i], stream->items + starts[i] + sizes[i],
                stream->count - starts[i]);
        isRefused(makers[i] + 1, stream, &text, "damaged");
        free(stream->items);
    }
    free(text.items);
}

TEST(aLaterVersionIsToldFromAWrongKey)
{
    SxcBytes text = makeText(100);
    for (SxcTransform maker = sxcEncrypt; maker <= sxcAddChecksum; maker += 2) {
        Outcome made = pass(maker, &key, &text, SXC_MIB);
        made.bytes.items[7] = 2;
        isRefused(maker + 1, &made.bytes, &text, "a later release");
        free(made.bytes.items);
    }
    free(text.items);
}

TEST(zerosMayFollowAnotherProgramsFrame)
{
    SxcBytes text = makeText(1000);
    SxcBytes stream = {0};
    MUST(sxcAppend(&stream, NULL, 2000));
    MUST(!ZSTD_isError(ZSTD_compress(stream.items, stream.count, text.items, text.count, 1)));
    size_t size = ZSTD_findFrameCompressedSize(stream.items, stream.count);
    memset(stream.items + size, 0, stream.count - size);
    Outcome back = pass(sxcDecompress, NULL, &stream, SXC_MIB);
    CHECK_TEXT(back.error.message, "");
    CHECK(sameBytes(&back.bytes, text.items, text.count));
    free(back.bytes.items);
    free(stream.items);
    free(text.items);
}

TEST(aWrongKeyIsToldFromDamage)
{
    SxcBytes text = makeText(10);
    Outcome made = pass(sxcEncrypt, &(SxcKey){"another"}, &text, 100);
    isRefused(sxcDecrypt, &made.bytes, &text, "wrong key");
    isRefused(sxcVerifyChecksum, &made.bytes, &text, "was not made by add-checksum");
    isRefused(sxcDecompress, &made.bytes, &text, "is not zstd");
    free(text.items);
    free(made.bytes.items);
}

/* These two read a stream as docs/transforms.md says, with none of our code. */
TEST(libsodiumAloneDecrypts)
{
    SxcBytes text = makeText(70000);
    Outcome made = pass(sxcEncrypt, &key, &text, SXC_MIB);
    const uint8_t *next = made.bytes.items;
    MUST(next);
    uint8_t fingerprint[16];
    crypto_generichash(fingerprint, 16, (const uint8_t *)"sxc key fingerprint", 19, key.bytes, 32);
    CHECK(memcmp(next, "sxc-enc\1", 8) == 0 && memcmp(next + 8, fingerprint, 8) == 0);
    crypto_secretstream_xchacha20poly1305_state state;
    MUST(crypto_secretstream_xchacha20poly1305_init_pull(&state, next + 16, key.bytes) == 0);
    CHECK_EQUAL(sxcGet32(next + 40), 65536);
    CHECK_EQUAL(sxcGet32(next + 40 + 65557), 0x80000000 + 4464);
    CHECK_EQUAL(made.bytes.count, 40 + 70000 + 2 * 21);
    static uint8_t plain[70000];
    uint8_t tags[2];
    next += 40;
    CHECK(crypto_secretstream_xchacha20poly1305_pull(&state, plain, NULL, tags, next + 4, 65553,
                                                     next, 4) == 0);
    next += 65557;
    CHECK(crypto_secretstream_xchacha20poly1305_pull(&state, plain + 65536, NULL, tags + 1,
                                                     next + 4, 4481, next, 4) == 0);
    CHECK(tags[0] == 0 && tags[1] == 3 && sameBytes(&text, plain, sizeof plain));
    free(text.items);
    free(made.bytes.items);
}

TEST(xxhashAloneVerifies)
{
    SxcBytes text = makeText(65540);
    Outcome made = pass(sxcAddChecksum, NULL, &text, SXC_MIB);
    MUST(made.bytes.items);
    const uint8_t *last = made.bytes.items + 8 + 65548;
    uint64_t first = XXH3_64bits(made.bytes.items + 8, 65540);
    CHECK_BYTES(made.bytes.items, 12, "7378632D73756D 01 00010000");
    CHECK_EQUAL(sxcGet64(last - 8), first);
    CHECK_BYTES(last, 4, "80000004");
    CHECK_EQUAL(sxcGet64(last + 8), XXH3_64bits_withSeed(last, 8, first));
    free(text.items);
    free(made.bytes.items);
}

TEST(aBombIsGivenBitByBitAndAHugeWindowIsRefused)
{
    /* 256 blocks, each of 128 KiB of one byte. */
    SxcBytes bomb = {0};
    appendBytes(&bomb, "\x28\xB5\x2F\xFD\0\x88", 6);
    for (size_t i = 0; i < 256; i++)
        appendBytes(&bomb, i < 255 ? "\x02\0\x10x" : "\x03\0\x10x", 4);
    Outcome back = pass(sxcDecompress, NULL, &bomb, SXC_MIB);
    CHECK_TEXT(back.error.message, "");
    CHECK_EQUAL(back.bytes.count, 32 * SXC_MIB);
    CHECK(back.mostHeld <= 2 * SXC_MIB);
    bomb.items[5] = 0x90;
    isRefused(sxcDecompress, &bomb, &bomb, "past the limit of 128 MiB");
    free(bomb.items);
    free(back.bytes.items);
}

static const char *load(const void *text, size_t length, mode_t mode)
{
    static SxcError error;
    SxcKey loaded;
    error = SXC_NO_ERROR;
    writeFile("k.key", text, length);
    MUST(chmod("k.key", mode) == 0);
    if (sxcLoadKey(".", "k", &loaded, &error))
        CHECK_BYTES(loaded.bytes, sizeof loaded.bytes, "AB*31 01");
    return error.message;
}

TEST(aKeyIsReadAsEditorsSaveIt)
{
    const char text[] =
        "\xEF\xBB\xBF\r\nabababababababababababababababab ABABABABABABABABABABABABABABAB01\r\n";
    char wide[2 * sizeof text] = "\xFF\xFE";
    for (size_t i = 3; i < sizeof text - 1; i++)
        wide[2 * i - 4] = text[i];
    CHECK_TEXT(load(text, sizeof text - 1, 0640), "");
    CHECK_TEXT(load(wide, 2 * sizeof text - 6, 0600), "");
    CHECK_HAS(load(text, sizeof text - 1, 0644), "every user");
    CHECK_HAS(load(text, sizeof text - 4, 0600), "64 hex digits");
    CHECK_HAS(
        load("correct horse battery staple correct horse battery staple correct horse b", 73, 0600),
        "64 hex digits");
}

TEST(aKeysNameLeadsNowhereElse)
{
    const char *const names[] = {
        "",   "../k", "a/b",
        ".k", "k\n",  "abababababababababababababababababababababababababababababababab"};
    for (size_t i = 0; i < SXC_COUNT(names); i++) {
        SxcError error = SXC_NO_ERROR;
        CHECK(!sxcCreateKey(".", names[i], &error) && error.status == sxcErrorInvalid);
        CHECK(!strstr(error.message, "abab"));
    }
}

TEST(aKeyFolderThatLeavesNoRoomForTheNameIsRefused)
{
    char folder[PATH_MAX] = "";
    memset(folder, 'f', sizeof folder - 1);
    SxcKey loaded;
    SxcError error = SXC_NO_ERROR;
    CHECK(!sxcLoadKey(folder, "k", &loaded, &error));
    CHECK_EQUAL(error.status, sxcErrorInvalid);
    CHECK_HAS(error.message, "path is too long");
}
