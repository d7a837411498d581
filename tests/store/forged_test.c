/* Rebuilding from a disk whose checksums are right, and whose ledger or label is nonsense. */
#include <stdlib.h>
#include <string.h>
#include <xxhash.h>

#include "scsi/field.h"
#include "tests/support/stores.h"

/* From the formats in docs/store-design.md. */
enum {
    labelIdentityAt = 16,
    labelExtentAt = 48,
    labelSealAt = 72,

    blockBytes = 4096,
    firstExtentAt = 64 * 1024,
    lengthAt = 12,
    sequenceAt = 24,
    numberAt = 32,
    digestAt = 40,
    sealAt = 56,
    payloadAt = 64,
    payloadBytes = blockBytes - payloadAt
};

static const Content content = {1, 5000};

static SxcBytes sound;
static SxcBytes forged;

static void setUp(void)
{
    SxcStore *store = makeStore("st", "extent 64K");
    MUST(addImage(store, "one", SXC_MIB, NULL) == sxcOk);
    MUST(putContent(store, "x", content) == sxcOk);
    sxcStoreClose(store);
    sound = readFile("st/one");
    forged = readFile("st/one");
}

static uint8_t *findLastBlock(void)
{
    uint8_t *last = NULL;
    for (size_t at = blockBytes; at < firstExtentAt; at += blockBytes) {
        uint8_t *block = forged.items + at;
        bool isLater = !last || sxcGet64(block + sequenceAt) >= sxcGet64(last + sequenceAt);
        if (memcmp(block, "SXCLEDG\n", 8) == 0 && isLater)
            last = block;
    }
    MUST(last);
    return last;
}

static void appendToLedger(const char *entry)
{
    Hex hex = fromHex(entry);
    uint8_t *block = findLastBlock();
    uint32_t length = sxcGet32(block + lengthAt);
    bool isFirst = sxcGet64(block + numberAt) == 0;
    uint64_t before = isFirst ? 0 : sxcGet64(block - blockBytes + digestAt);
    memcpy(block + payloadAt + length, hex.bytes, hex.length);
    sxcPut32(block + lengthAt, length + (uint32_t)hex.length);
    uint64_t ofHeader = XXH3_64bits_withSeed(block, digestAt, before);
    sxcPut64(block + digestAt, XXH3_64bits_withSeed(block + payloadAt, payloadBytes, ofHeader));
    uint64_t identity = sxcGet64(forged.items + labelIdentityAt);
    uint64_t ofPayload = XXH3_64bits_withSeed(block + payloadAt, payloadBytes, identity);
    sxcPut64(block + sealAt, XXH3_64bits_withSeed(block, sealAt, ofPayload));
}

/* The refusal leaves the disk alone, and nothing in the way of a rebuild from the sound one. */
static void checkRefused(const char *words)
{
    static const char *const devices[] = {"disk", NULL};
    SxcResult result = {.size = sizeof result};
    SxcStoreCall call = {sizeof call, .result = &result};
    writeFile("disk", forged.items, forged.count);
    CHECK_EQUAL(sxcStoreRebuild("new", NULL, devices, &call), sxcErrorBadData);
    CHECK_HAS(result.message, words);
    SxcBytes after = readFile("disk");
    CHECK(sameBytes(&after, forged.items, forged.count));

    writeFile("disk", sound.items, sound.count);
    if (CHECK_EQUAL(sxcStoreRebuild("new", NULL, devices, &call), sxcOk)) {
        SxcStore *store = openStore("new");
        CHECK(holdsContent(store, "x", content));
        sxcStoreClose(store);
    }
    free(after.items);
    free(forged.items);
    free(sound.items);
}

TEST(anEntryOfAnUnknownFormIsRefused)
{
    setUp();
    appendToLedger("7F");
    checkRefused("an entry of an unknown form");
}

/* Form 0x12 is a replica: its object, unit, disk, start, length, and whether it is damaged. */
TEST(halfAnEntryIsRefused)
{
    setUp();
    appendToLedger("12 01 00");
    checkRefused("ends inside an entry");
}

TEST(aReplicaPastTheEndOfItsDiskIsRefused)
{
    setUp();
    appendToLedger("12 01 00 01 80808001 01 00");
    checkRefused("a replica past the end of its disk");
}

TEST(aReplicaOnNoDiskIsRefused)
{
    setUp();
    appendToLedger("12 01 00 09 808004 01 00");
    checkRefused("replicas that overlap, or lie on no disk");
}

TEST(aLabelWithTinyExtentsIsRefused)
{
    setUp();
    sxcPut64(forged.items + labelExtentAt, 512);
    sxcPut64(forged.items + labelSealAt, XXH3_64bits(forged.items, labelSealAt));
    checkRefused("a label that makes no sense");
}
