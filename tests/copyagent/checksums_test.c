/* The checksum client, against our mover and without a run. */
#include <string.h>
#include <xxhash.h>

#include "copyagent/checksums.h"
#include "tests/support/array.h"

enum {
    recordSize = 100,
    recordCount = 20
};

typedef struct Fixture {
    Array *array;
    uint8_t bytes[recordSize * recordCount]; /* of the disk, and of the tape */
    SxcTimeouts timeouts;
    SxcChecksumClient *client;
    SxcError error;
    size_t delivered;
    unsigned locates;
} Fixture;

static void checkChecksum(void *context, const SxcChecksumRange *range, const uint8_t *checksum)
{
    Fixture *fixture = context;
    const uint8_t *bytes = fixture->bytes + range->firstRecord * recordSize + range->offset;
    XXH128_canonical_t expected;
    XXH128_canonicalFromHash(&expected, XXH3_128bits(bytes, range->length));
    CHECK(memcmp(checksum, expected.digest, sxcChecksumSize) == 0);
    CHECK_EQUAL(range->tags[0], fixture->delivered++);
}

static void countLocates(Lun *lun, SxcTask *task)
{
    Fixture *fixture = lun->array->context;
    fixture->locates += task->cdb[0] == sxcCdbLocate || task->cdb[0] == sxcCdbRewind;
    sxcForward(lun->medium, task);
}

static void start(Fixture *fixture, bool isTape, uint32_t maxSegments, uint32_t longestGapRead)
{
    *fixture = (Fixture){.array = newArray(1), .timeouts = sxcTimeouts(0), .error = SXC_NO_ERROR};
    Array *array = fixture->array;
    Lun *disk = addDisk(array, 512, 4);
    Lun *tape = addTape(array);
    memcpy(fixture->bytes, disk->bytes.items, sizeof fixture->bytes);
    for (size_t i = 0; i < recordCount; i++)
        loadRecord(tape, fixture->bytes + i * recordSize, recordSize);
    Lun *lun = isTape ? tape : disk;
    SxcCopyLimits limits = sxcFullLimits();
    limits.maxSegments = maxSegments;
    CHECK(sxcOffersChecksums(&limits, isTape));
    addMover(lun, limits, 3);
    array->context = fixture;
    array->operate = countLocates;
    SxcChecksumSetup setup = {.mover = &lun->front,
                              .moverName = "m",
                              .limits = &limits,
                              .timeouts = &fixture->timeouts,
                              .device = {lun->identity.peripheral, lun->identity.designator,
                                         .blockLength = lun->identity.blockSize},
                              .position = SXC_NO_POSITION,
                              .longestGapRead = longestGapRead,
                              .action = "checking",
                              .onChecksum = checkChecksum,
                              .context = fixture};
    fixture->client = sxcOpenChecksumClient(&setup, &fixture->error);
    MUST(fixture->client);
}

static void end(Fixture *fixture)
{
    sxcCloseChecksumClient(fixture->client);
    freeArray(fixture->array);
}

static bool ask(Fixture *fixture, uint64_t offset, uint64_t length, size_t number)
{
    SxcChecksumRange range = {offset, (uint32_t)length, recordSize, .tags = {number}};
    return sxcAskChecksum(fixture->client, range, &fixture->error);
}

TEST(anyRangesGetTheirChecksumsInOrder)
{
    for (uint64_t seed = 0; seed < 200; seed++) {
        Random random = {seed};
        Fixture fixture;
        bool isTape = seed % 2;
        start(&fixture, isTape, (uint32_t)((isTape ? 4 : 1) + randomBelow(&random, 12)),
              (uint32_t)randomBelow(&random, 500));
        uint64_t offset = 0;
        for (size_t i = 0; i < 10; i++) {
            /* Most ranges lie a little after the one before. */
            offset += randomBelow(&random, randomBelow(&random, 4) ? 250 : 2000);
            offset %= sizeof fixture.bytes - 300;
            uint64_t length = 1 + randomBelow(&random, 300);
            CHECK(ask(&fixture, offset, length, i));
            offset += length;
        }
        CHECK(sxcFinishChecksums(fixture.client, &fixture.error));
        CHECK_EQUAL(fixture.delivered, 10);
        if (isTape)
            CHECK_EQUAL(sxcChecksumPosition(fixture.client),
                        sxcRoundUp(offset, recordSize) / recordSize);
        end(&fixture);
    }
}

TEST(onlyAShortGapIsRead)
{
    for (uint32_t longest = 199; longest <= 200; longest++) {
        Fixture fixture;
        start(&fixture, true, 16, longest);
        CHECK(ask(&fixture, 110, 40, 0));
        CHECK(ask(&fixture, 350, 40, 1));
        CHECK(sxcFinishChecksums(fixture.client, &fixture.error));
        CHECK_EQUAL(fixture.locates, longest == 200 ? 1 : 2);
        end(&fixture);
    }
}

TEST(otherMoversOfferNoChecksums)
{
    SxcCopyLimits limits = lioLimits();
    CHECK(!sxcOffersChecksums(&limits, false));
    limits = sxcFullLimits();
    limits.maxSegments = 3;
    CHECK(sxcOffersChecksums(&limits, false));
    CHECK(!sxcOffersChecksums(&limits, true));
    limits.maxListBytes = 1;
    CHECK(!sxcOffersChecksums(&limits, false));
}

TEST(aRangePastTheEndFailsWithItsTask)
{
    Fixture fixture;
    start(&fixture, false, 1, 0);
    CHECK(ask(&fixture, 0, 512, 0));
    CHECK(ask(&fixture, 2048, 512, 1));
    CHECK(!ask(&fixture, 512, 512, 2));
    CHECK_EQUAL(fixture.delivered, 1);
    CHECK_HAS(fixture.error.message, "checking");
    CHECK(sxcFailedChecksumTask(fixture.client) != NULL);
    end(&fixture);
}

static bool givesNoHeldData(Lun *lun, SxcTask *task)
{
    (void)lun;
    if (task->cdb[0] != sxcCdbReceiveCopyResults)
        return false;
    sxcAnswerData(task, (uint8_t[4]){0}, 4, task->length);
    task->done(task);
    return true;
}

TEST(aShortReplyGivesNoChecksum)
{
    Fixture fixture;
    start(&fixture, false, 4, 0);
    fixture.array->intercept = givesNoHeldData;
    CHECK(ask(&fixture, 0, 512, 0));
    CHECK(!sxcFinishChecksums(fixture.client, &fixture.error));
    CHECK_EQUAL(fixture.error.status, sxcErrorIo);
    CHECK_TEXT(fixture.error.message, "\"m\" did not give the checksums that it was asked for");
    CHECK_EQUAL(fixture.delivered, 0);
    CHECK(sxcFailedChecksumTask(fixture.client) == NULL);
    end(&fixture);
}
