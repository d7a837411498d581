/* Settings that the mover does not start with, and commands that it does not run. */
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "scsi/field.h"
#include "target/server.h"
#include "tests/support/initiator.h"
#include "tests/support/mishaps/mishaps.h"

enum {
    invalidField = 0x052400,
    noSuchLun = 0x052500,
    writeProtected = 0x072700,
    dataPhaseError = 0x0B4B00
};

static void checkSettings(const char *body, const char *words)
{
    char text[200];
    SxcSettings settings = {0};
    SxcError error = SXC_NO_ERROR;
    sxcFormat(text, sizeof text, "<mover version='1'>%s</mover>", body);
    writeFile("mover.xml", text, strlen(text));
    CHECK(!sxcLoadSettings("mover.xml", &settings, &error));
    CHECK_EQUAL(error.status, sxcErrorInvalid);
    CHECK_HAS(error.message, words);
    sxcFreeSettings(&settings);
}

TEST(anInitiatorsSettingsMustBeWhole)
{
    checkSettings("<initiator name=''/>", "name=\"\" is empty");
    checkSettings("<initiator target-user='mover' target-secret='not-a-real-secret'/>",
                  "target-user needs user");
}

TEST(oneLunTooManyIsRefused)
{
    SxcSettings settings = {0};
    SxcError error = SXC_NO_ERROR;
    for (size_t i = 0; i < SXC_MAX_LUNS; i++)
        MUST(sxcAddLun(&settings, sxcDeviceDisk, "a.img", &error));
    CHECK(!sxcAddLun(&settings, sxcDeviceDisk, "a.img", &error));
    CHECK_EQUAL(error.status, sxcErrorLimit);
    sxcFreeSettings(&settings);
}

TEST(anAddressOnNoInterfaceIsRefused)
{
    SxcError error = SXC_NO_ERROR;
    CHECK_EQUAL(sxcListen(&(SxcSettings){.listen = "[::1%absent]:0"}, &error), -1);
    CHECK_EQUAL(error.status, sxcErrorInvalid);
    CHECK_HAS(error.message, "cannot listen on \"[::1%absent]:0\": Name or service not known");
}

static void ignoreLog(const char *line)
{
    (void)line;
}

static void checkDisk(const char *disk, const char *words)
{
    SxcSettings settings = {.siteFile = ""};
    SxcTarget target;
    SxcError error = SXC_NO_ERROR;
    MUST(sxcAddLun(&settings, sxcDeviceDisk, disk, &error));
    MUST(sxcCompleteSettings(&settings, &error));
    CHECK(!sxcOpenTarget(&target, &settings, ignoreLog, &error));
    CHECK_EQUAL(error.status, sxcErrorInvalid);
    CHECK_HAS(error.message, words);
    sxcCloseTarget(&target);
    sxcFreeSettings(&settings);
}

TEST(aDiskThatCannotBeServedAsAskedIsRefused)
{
    writeFile("small.img", "short", 5);
    checkDisk("small.img", "it is smaller than one block");

    char disk[200];
    Served served = startMover("--disk a.img,size=1M");
    sxcFormat(disk, sizeof disk, "iscsi://127.0.0.1:%u/" SERVED_NAME "/0,serial=mine", served.port);
    checkDisk(disk, "a real device has its own serial");
    stopMover(served);
}

TEST(aFieldThatIsNotSupportedIsRefused)
{
    Served served = startMover("--disk a.img,size=1M");
    Initiator host = logIn(served, "", 1);
    CHECK_EQUAL(runCommand(&host, 1, "00"), noSuchLun);
    /* RESERVE for a third party, an unknown report of LUNs, and an unknown report of opcodes. */
    CHECK_EQUAL(runCommand(&host, 0, "16 10"), invalidField);
    CHECK_EQUAL(awaitStatus(&host, startCommand(&host, 0, "A0 00 03 000000 00000100", NULL, 256)),
                invalidField);
    CHECK_EQUAL(awaitStatus(&host, startCommand(&host, 0, "A3 0C 07 000000 00000100", NULL, 256)),
                invalidField);
    stopMover(served);
    close(host.fd);
}

TEST(aWriteSameWithHalfABlockIsRefused)
{
    static const uint8_t data[512] = {1};
    const char *writeSame = "41 00 00000000 00 0001";
    writeFile("b.img", data, sizeof data);
    Served served = startMover("--disk a.img,size=1M --disk b.img,read-only");
    Initiator host = logIn(served, "", 2);
    CHECK_EQUAL(awaitStatus(&host, startCommand(&host, 0, writeSame, data, 256)), invalidField);
    CHECK_EQUAL(awaitStatus(&host, startCommand(&host, 1, writeSame, data, 256)), writeProtected);
    stopMover(served);
    close(host.fd);
}

TEST(dataOutOfOrderAreNotWritten)
{
    static const uint8_t zeros[512];
    uint8_t data[512];
    memset(data, 'x', sizeof data);
    writeFile("a.img", zeros, sizeof zeros);
    Served served = startMover("--disk a.img");
    Initiator host = logIn(served, "", 1);
    uint32_t tag =
        sendRequest(&host, 0x01, 0xA1, 0, sizeof data, "2A 00 00000000 00 0001", NULL, 0);
    MUST(receivePdu(&host) && host.reply.header[0] == 0x31);

    /* Data-Out with the tags of the R2T, but numbered 1 in place of 0. */
    uint8_t header[48] = {0x05, 0x80};
    memcpy(header + 16, host.reply.header + 16, 8);
    sxcPut32(header + 36, 1);
    sendPdu(&host, header, data, sizeof data);
    CHECK_EQUAL(awaitStatus(&host, tag), dataPhaseError);
    stopMover(served);
    close(host.fd);

    SxcBytes image = readFile("a.img");
    CHECK(sameBytes(&image, zeros, sizeof zeros));
    free(image.items);
}

static void noteRun(void *context, SxcTask *task)
{
    *(bool *)context = true;
    sxcAnswerGood(task, task->length);
}

TEST(aWriteThatCannotBeCorruptedIsNotRun)
{
    uint8_t data[512] = {0};
    bool hasRun = false;
    SxcTask task = {.data = data, .length = sizeof data};
    watchFolder(".");
    planMishap((MishapPlan){failsOnce, callAllocation, .nth = 1});
    sxcRunWithFault(&(SxcFault){.kind = sxcFaultCorruptWrite}, &task, noteRun, &hasRun);
    planMishap((MishapPlan){0});
    CHECK_EQUAL(task.status, sxcScsiBusy);
    CHECK(!hasRun);
}
