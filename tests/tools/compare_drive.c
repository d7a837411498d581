/* Sends the same random commands to the drive at $DRIVE_URL and to an emulated one. It overwrites
 * the tape. */
#include <stdlib.h>
#include <string.h>

#include "tests/support/array.h"

static SxcCdb anyCommand(Random *random)
{
    static const uint32_t lengths[] = {1, 2, 999, 1000, 1001, 1500, 4096};
    static const uint32_t counts[] = {0, 1, 2, 3, 0xFFFFFF, 0xFFFFFE, 0xFFFFFD};
    switch (randomBelow(random, 12)) {
    case 0:
        return (SxcCdb){sxcCdbWriteFilemarks, 0, 0, 1};
    case 1:
    case 2:
        return (SxcCdb){sxcCdbWriteRecord, 0, 0, PICK(random, lengths)};
    case 3:
    case 4:
        return (SxcCdb){sxcCdbSpace, sxcSpaceToEnd, 0, 0};
    case 5:
        return (SxcCdb){sxcCdbLocate, 0, randomBelow(random, 12), 0};
    case 6:
    case 7:
    case 8:
        return (SxcCdb){sxcCdbSpace, (uint8_t)randomBelow(random, 2), 0, PICK(random, counts)};
    default:
        return (SxcCdb){sxcCdbReadRecord, 0, 0, PICK(random, lengths)};
    }
}

static bool agree(SxcDevice *real, SxcDevice *model, SxcCdb cdb, Random *random)
{
    uint8_t data[2][4096];
    SxcTask tasks[2];
    SxcSense senses[2];
    randomBytes(random, data[0], sizeof data[0]);
    memcpy(data[1], data[0], sizeof data[0]);
    for (size_t i = 0; i < 2; i++) {
        bool hasData = cdb.opcode == sxcCdbReadRecord || cdb.opcode == sxcCdbWriteRecord;
        sxcPrepareTask(&tasks[i], cdb, data[i], hasData ? cdb.length : 0, 20);
        sxcExecute(i ? model : real, &tasks[i]);
        senses[i] = sxcTaskSense(&tasks[i]);
    }
    return CHECK_EQUAL(tasks[0].status, tasks[1].status) &&
           CHECK_EQUAL(senses[0].key, senses[1].key) &&
           CHECK_EQUAL(senses[0].code, senses[1].code) &&
           (tasks[0].status == 0 || CHECK_EQUAL(tasks[0].sense[2], tasks[1].sense[2])) &&
           CHECK_EQUAL(senses[0].information, senses[1].information) &&
           CHECK_EQUAL(tasks[0].transferred, tasks[1].transferred) &&
           CHECK(memcmp(data[0], data[1], tasks[0].transferred) == 0);
}

TEST(theDriveBehavesAsTheStandardSays)
{
    SxcError error = SXC_NO_ERROR;
    SxcRegistry registry = {.timeouts = sxcTimeouts(20), .connect = sxcConnectIscsi};
    SxcHandle real = {.spec.url = getenv("DRIVE_URL")};
    MUST(real.spec.url && sxcDiscoverMover(&registry, &real, &error));
    Array *array = newArray(1);
    SxcDevice *model = addTape(array)->medium;
    bool same = agree(real.device, model, (SxcCdb){.opcode = sxcCdbRewind}, &array->random) &&
                agree(real.device, model, (SxcCdb){sxcCdbWriteRecord, 0, 0, 10}, &array->random);
    for (int i = 0; same && i < 2000; i++)
        same = agree(real.device, model, anyCommand(&array->random), &array->random);
    freeArray(array);
    sxcCloseHandle(&real);
}
