/* A drive's answers, written out from SSC's tables, and what the decoder makes of each. */
#include <string.h>

#include "scsi/tape.h"
#include "tests/support/harness.h"

/* Fixed-format sense: response code, flags and key, information, and the additional code. */
static SxcTask answered(const char *start, const char *information, const char *code)
{
    char text[200];
    Hex sense =
        fromHex(sxcFormat(text, sizeof text, "%s %s 0A 00*4 %s 00*4", start, information, code));
    SxcTask task = {.outcome = sxcAnswered, .status = sxcScsiCheckCondition, .length = 1000};
    memcpy(task.sense, sense.bytes, sense.length);
    task.senseLength = sense.length;
    return task;
}

TEST(eachAnswerOfADriveHasOneMeaning)
{
    static const struct {
        const char *start;
        const char *code;
        SxcTapeAnswer meaning;
    } cases[] = {
        {"70 00 01", "1701", sxcTapeDone},         {"F0 00 20", "0000", sxcTapeWrongLength},
        {"F0 00 21", "1701", sxcTapeWrongLength},  {"F0 00 80", "0001", sxcTapeFilemark},
        {"F0 00 C1", "0001", sxcTapeFilemark},     {"F0 00 08", "0005", sxcTapeEndOfData},
        {"F0 00 48", "1403", sxcTapeEndOfData},    {"F0 00 40", "0004", sxcTapeBeginning},
        {"F0 00 40", "0002", sxcTapeEarlyWarning}, {"70 00 40", "0000", sxcTapeEarlyWarning},
        {"F0 00 41", "0002", sxcTapeEarlyWarning}, {"F0 00 4D", "0002", sxcTapeFull},
        {"F0 00 03", "1100", sxcTapeMediumError},  {"F0 00 A3", "1100", sxcTapeMediumError},
        {"71 00 03", "0C00", sxcTapeLostWrites},   {"71 00 4D", "0002", sxcTapeLostWrites},
        {"71 00 02", "0400", sxcTapeLostWrites},   {"71 00 01", "1701", sxcTapeFailed},
        {"71 00 80", "0001", sxcTapeFailed},       {"70 00 06", "2900", sxcTapeLostPosition},
        {"70 00 06", "2903", sxcTapeLostPosition}, {"70 00 06", "2800", sxcTapeLostPosition},
        {"70 00 06", "2A01", sxcTapeFailed},       {"70 00 05", "2000", sxcTapeDeclined},
        {"70 00 84", "4400", sxcTapeFailed},       {"70 00 07", "2700", sxcTapeFailed},
        {"70 00 00", "0000", sxcTapeFailed}};
    for (size_t i = 0; i < SXC_COUNT(cases); i++) {
        SxcTask task = answered(cases[i].start, "00*4", cases[i].code);
        checkEqual(sxcTapeAnswerOf(&task), cases[i].meaning, cases[i].start, __FILE__, __LINE__);
    }
}

TEST(aStatusWithoutSenseIsDecodedToo)
{
    SxcTask task = {.outcome = sxcAnswered, .status = sxcScsiGood};
    CHECK_EQUAL(sxcTapeAnswerOf(&task), sxcTapeDone);
    CHECK_EQUAL(sxcForwardedTapeAnswer(&task), sxcTapeFailed);
    task.status = sxcScsiReservationConflict;
    CHECK(sxcTapeAnswerOf(&task) == sxcTapeReserved && sxcMetReservation(&task));
    task.status = sxcScsiBusy;
    CHECK(sxcTapeAnswerOf(&task) == sxcTapeFailed && !sxcMetReservation(&task));
    task = (SxcTask){.outcome = sxcUnknown, .status = sxcScsiGood};
    CHECK_EQUAL(sxcTapeAnswerOf(&task), sxcTapeFailed);
}

TEST(aRecordsLengthFollowsFromTheResidue)
{
    SxcTask task = answered("F0 00 20", "00000064", "0000");
    CHECK_EQUAL(sxcRecordLengthOf(&task), 900);
    task = answered("F0 00 20", "FFFFFF9C", "0000");
    CHECK_EQUAL(sxcRecordLengthOf(&task), 1100);
    task.cdb[1] = sxcRecordFixed;
    CHECK_EQUAL(sxcRecordLengthOf(&task), 0);
    task = answered("F0 00 20", "000003E9", "0000");
    CHECK_EQUAL(sxcRecordLengthOf(&task), 0);
    task = answered("70 00 20", "00000064", "0000");
    CHECK_EQUAL(sxcRecordLengthOf(&task), 0);
    task = answered("F0 00 80", "00000064", "0001");
    CHECK_EQUAL(sxcRecordLengthOf(&task), 0);
    task.status = sxcScsiGood;
    CHECK_EQUAL(sxcRecordLengthOf(&task), 1000);
}

static bool isEncodedAs(SxcCdb cdb, const char *hex)
{
    SxcTask task;
    sxcPrepareTask(&task, cdb, NULL, 0, 1);
    return CHECK_BYTES(task.cdb, task.cdbLength, hex);
}

TEST(commandsAreAsTheStandardLaysThemOut)
{
    isEncodedAs(sxcReadRecordCdb(0x010203), "08 00 010203 00");
    isEncodedAs(sxcWriteRecordCdb(0x010203), "0A 00 010203 00");
    isEncodedAs(sxcFixedRecordsCdb(false, 3), "08 01 000003 00");
    isEncodedAs(sxcFixedRecordsCdb(true, 3), "0A 01 000003 00");
    isEncodedAs(sxcFilemarksCdb(2), "10 00 000002 00");
    isEncodedAs(sxcBufferedFilemarksCdb(2), "10 01 000002 00");
    isEncodedAs(sxcSpaceCdb(sxcSpaceFilemarks, -2), "11 01 FFFFFE 00");
    isEncodedAs(sxcLocateCdb(0), "01 00*5");
    isEncodedAs(sxcLocateCdb(UINT32_MAX), "2B 00 00 FFFFFFFF 00 00 00");
    isEncodedAs(sxcLocateCdb(UINT64_C(1) << 32), "92 00 00 00 0000000100000000 00*4");
}
