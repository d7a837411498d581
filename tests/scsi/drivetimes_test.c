/* The time that each command to a drive is given. */
#include "scsi/drivetimes.h"
#include "tests/support/wire.h"

static unsigned givenSeconds;

static void noteSeconds(SxcDevice *device, SxcTask *task)
{
    (void)device;
    givenSeconds = task->timeoutSeconds;
    sxcAnswerGood(task, 0);
    task->done(task);
}

static void stayOpen(SxcDevice *device)
{
    (void)device;
}

/* The seconds of TEST UNIT READY, REWIND, LOAD, WRITE, READ, LOCATE, FORMAT, both erases and a
 * copy.
 */
static const char *secondsGiven(const char *commandList, SxcTimeouts timeouts)
{
    static const char *const cdbs[] = {"00 00*5",  "01 00*5", "1B 00*5",    "0A 00*5", "08 00*5",
                                       "92 00*15", "04 00*5", "19 01 00*4", "19 00*5", "83 00*15"};
    static char text[200];
    SxcIdentity identity = {0};
    Hex list = fromHex(commandList);
    sxcDecodeDriveTimes(list.bytes, list.length, &identity);
    SxcDevice real = {noteSeconds, stayOpen};
    SxcDevice *drive = sxcApplyDriveTimes(&real, &identity, &timeouts);
    MUST(drive);
    text[0] = '\0';
    for (size_t i = 0; i < SXC_COUNT(cdbs); i++) {
        SxcTask task;
        sendCdb(drive, &task, cdbs[i], NULL, 0);
        sxcFormat(text + strlen(text), sizeof text - strlen(text), "%u ", givenSeconds);
    }
    sxcCloseDevice(drive);
    sxcAllowForDrive(&timeouts, &identity);
    sxcFormat(text + strlen(text), sizeof text - strlen(text), "(%u)", timeouts.tape);
    return text;
}

#define STATED(opcode, seconds) opcode " 000000 00 02 0006  000A 00*6 " seconds " "

static const char stated[] =
    "00000078 " STATED("01", "00000258") STATED("11", "00001388") STATED("2B", "00000064")
        STATED("1B", "000003C0") STATED("1D", "00009000") STATED("08", "00000000");

TEST(aDriveThatStatesNothingGetsWhatAnLtoDriveMayNeed)
{
    CHECK_TEXT(secondsGiven("", sxcTimeouts(0)),
               "60 780 8220 1920 2340 3940 3840 166370 1920 20 (3940)");
}

TEST(aDriveGetsWhatItStates)
{
    CHECK_TEXT(secondsGiven(stated, sxcTimeouts(0)),
               "60 600 8220 1920 2340 5000 3840 166370 1920 20 (5000)");
}

TEST(aTimeoutForDisksOnlyLengthensADrives)
{
    CHECK_TEXT(secondsGiven(stated, sxcTimeouts(5)),
               "60 600 8220 1920 2340 5000 3840 166370 1920 20 (5000)");
    CHECK_TEXT(secondsGiven(stated, sxcTimeouts(2000)),
               "2000 2000 8220 2000 2340 5000 3840 166370 2000 20 (5000)");
}

TEST(aTimeoutForTapesReplacesAll)
{
    CHECK_TEXT(secondsGiven(stated, sxcTimeoutsWithTapes(100, 7)), "7 7 7 7 7 7 7 7 7 20 (7)");
}

TEST(aListThatIsCutShortOrAbsurdDoesNoHarm)
{
    CHECK_HAS(secondsGiven("FFFFFFFF " STATED("01", "FFFFFFFF") "0A 000000 00 02 0006 000A",
                           sxcTimeouts(0)),
              "60 604800 8220 1920 ");
}
