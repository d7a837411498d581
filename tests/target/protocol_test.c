/* iSCSI itself, PDU by PDU: logins, data transfer, limits, and what becomes of a bad PDU. */
#include <nettle/base64.h>
#include <nettle/sha2.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "tests/support/initiator.h"

#define ONE_DISK "--disk a.img,size=32M"

static Served startWith(const char *attributes, const char *elements)
{
    char text[512];
    sxcFormat(text, sizeof text, "<mover version='1' %s>%s</mover>", attributes, elements);
    writeFile("mover.xml", text, strlen(text));
    return startMover(ONE_DISK " --settings mover.xml");
}

static void checkClosed(Initiator *initiator)
{
    CHECK(!receivePdu(initiator));
    close(initiator->fd);
}

static void sendData(Initiator *initiator, uint32_t transferTag, uint32_t number, uint32_t offset,
                     bool last, const uint8_t *all, size_t length)
{
    uint8_t header[48] = {0x05, last ? 0x80 : 0};
    sxcPut32(header + 16, initiator->tag);
    sxcPut32(header + 20, transferTag);
    sxcPut32(header + 36, number);
    sxcPut32(header + 40, offset);
    sendPdu(initiator, header, all + offset, length);
}

TEST(keysAreNegotiatedByTheirRules)
{
    Served served = startMover(ONE_DISK);
    Initiator initiator = connectTo(served);
    CHECK_EQUAL(sendLogin(&initiator, 0x40, "InitiatorName=x Target"), 0);
    CHECK_EQUAL(sendLogin(&initiator, 0x81, "Name=" SERVED_NAME " AuthMethod=KRB5,CHAP,None "), 0);
    CHECK_TEXT(replyText(&initiator), "TargetPortalGroupTag=1 AuthMethod=None ");
    CHECK_EQUAL(sendLogin(&initiator, 0x87,
                          "HeaderDigest=MD5,None DataDigest=MD5 MaxConnections=8 "
                          "ErrorRecoveryLevel=2 InitialR2T=Yes "
                          "ImmediateData=No FirstBurstLength=0x100000 MaxBurstLength=100 "
                          "DataPDUInOrder=No IFMarker=Yes "
                          "DefaultTime2Wait=2 MaxRecvDataSegmentLength=512 X-Other=1 "),
                0);
    CHECK_TEXT(
        replyText(&initiator),
        "HeaderDigest=None DataDigest=Reject MaxConnections=1 ErrorRecoveryLevel=0 InitialR2T=Yes "
        "ImmediateData=No FirstBurstLength=262144 MaxBurstLength=Reject DataPDUInOrder=Yes "
        "IFMarker=No "
        "DefaultTime2Wait=2 X-Other=NotUnderstood MaxRecvDataSegmentLength=262144 ");
    CHECK(initiator.reply.header[1] == 0x87 && sxcGet16(initiator.reply.header + 14) != 0);
    close(initiator.fd);
    stopMover(served);
}

TEST(badLoginsGetTheirStatus)
{
    static const struct {
        const char *keys;
        int status;
        uint8_t flags;
    } cases[] = {
        {"TargetName=" SERVED_NAME " ", 0x0207, 0x87},
        {"InitiatorName=x ", 0x0207, 0x87},
        {"InitiatorName=x TargetName=other ", 0x0203, 0x87},
        {GOOD_NAMES "SessionType=Odd ", 0x0209, 0x87},
        {GOOD_NAMES "AuthMethod=KRB5 ", 0x0201, 0x81},
        {GOOD_NAMES "NoValue ", 0x0200, 0x87},
        {GOOD_NAMES "MaxRecvDataSegmentLength=0 ", 0x0200, 0x87},
        {GOOD_NAMES, 0x0200, 0x84},
        {GOOD_NAMES, 0x0200, 0x8F},
    };
    Served served = startMover(ONE_DISK);
    for (size_t i = 0; i < SXC_COUNT(cases); i++) {
        Initiator initiator = connectTo(served);
        CHECK_EQUAL(sendLogin(&initiator, cases[i].flags, cases[i].keys), cases[i].status);
        checkClosed(&initiator);
    }
    stopMover(served);
}

/* Asks for a challenge with SHA-256, and works out its response in base64. */
static Initiator challenge(Served served, char challenged[80], char response[80])
{
    Initiator initiator = connectTo(served);
    CHECK_EQUAL(sendLogin(&initiator, 0x81, GOOD_NAMES "AuthMethod=None,CHAP "), 0);
    CHECK_EQUAL(initiator.reply.header[1], 0x00);
    CHECK_EQUAL(sendLogin(&initiator, 0x00, "CHAP_A=99,7,5 "), 0);
    const char *text = replyText(&initiator);
    MUST(CHECK_HAS(text, "CHAP_A=7 CHAP_I=") && strstr(text, "=0x"));
    sxcFormat(challenged, 80, "%s", strstr(text, "=0x") + 3);
    uint8_t digest[SHA256_DIGEST_SIZE] = {(uint8_t)strtoul(strstr(text, "I=") + 2, NULL, 10)};
    struct sha256_ctx hash;
    sha256_init(&hash);
    sha256_update(&hash, 1, digest);
    sha256_update(&hash, 12, (const uint8_t *)"twelve-bytes");
    sha256_update(&hash, 32, fromHex(challenged).bytes);
    sha256_digest(&hash, sizeof digest, digest);
    memset(response, 0, 80);
    base64_encode_raw(response, sizeof digest, digest);
    return initiator;
}

TEST(chapCannotBeSkippedReplayedOrReflected)
{
    Served served = startWith("", "<initiator user='u' secret='twelve-bytes' target-user='t' "
                                  "target-secret='another-twelve'/>");
    char challenged[80];
    char response[80];
    char good[200];
    char keys[300];
    Initiator initiator = challenge(served, challenged, response);
    CHECK_EQUAL(sendLogin(&initiator, 0x83,
                          sxcFormat(good, sizeof good, "CHAP_N=u CHAP_R=0b%s ", response)),
                0);
    CHECK_EQUAL(runCommand(&initiator, 0, "00"), 0x062900);
    close(initiator.fd);

    for (int trick = 0; trick < 4; trick++) {
        initiator = challenge(served, challenged, response);
        sxcFormat(keys, sizeof keys, "CHAP_N=u CHAP_R=0b%s CHAP_I=1 CHAP_C=0x%s", response,
                  challenged);
        const char *const tricks[] = {good, keys, "AuthMethod=None ", "CHAP_N=u CHAP_R=0x "};
        CHECK_EQUAL(sendLogin(&initiator, 0x83, tricks[trick]), 0x0201);
        checkClosed(&initiator);
    }
    static const uint8_t skips[] = {0x83, 0x87, 0x04};
    for (size_t i = 0; i < SXC_COUNT(skips); i++) {
        initiator = connectTo(served);
        CHECK_EQUAL(sendLogin(&initiator, skips[i], GOOD_NAMES), 0x0201);
        checkClosed(&initiator);
    }
    stopMover(served);
}

TEST(dataComesInEveryWayAndGoesInAgreedPieces)
{
    uint8_t data[5120];
    randomBytes(&(Random){1}, data, sizeof data);
    Served served = startMover(ONE_DISK);
    Initiator initiator =
        logIn(served,
              "HeaderDigest=CRC32C DataDigest=CRC32C InitialR2T=No FirstBurstLength=1024 "
              "MaxBurstLength=2048 MaxRecvDataSegmentLength=1500",
              1);
    const uint8_t *header = initiator.reply.header;
    MUST(CHECK(initiator.headerDigest && initiator.dataDigest));
    uint32_t tag =
        sendRequest(&initiator, 0x01, 0x21, 0, sizeof data, "2A 00 00000001 00 000A", data, 101);
    sendData(&initiator, UINT32_MAX, 0, 101, true, data, 923);
    for (uint32_t burst = 0; burst < 2 && CHECK(receivePdu(&initiator)); burst++) {
        uint32_t offset = 1024 + 2048 * burst;
        CHECK(header[0] == 0x31 && sxcGet32(header + 36) == burst &&
              sxcGet32(header + 40) == offset && sxcGet32(header + 44) == 2048);
        sendData(&initiator, sxcGet32(header + 20), 0, offset, false, data, 2047);
        sendData(&initiator, sxcGet32(header + 20), 1, offset + 2047, true, data, 1);
    }
    CHECK_EQUAL(awaitStatus(&initiator, tag), 0);
    uint32_t status = sxcGet32(header + 24);

    static const uint16_t pieces[][2] = {
        {1500, 0}, {548, 0x80}, {1500, 0}, {548, 0x80}, {1024, 0x81}};
    startCommand(&initiator, 0, "28 00 00000001 00 000A", NULL, sizeof data);
    for (size_t i = 0, offset = 0; i < SXC_COUNT(pieces) && CHECK(receivePdu(&initiator));
         offset += pieces[i++][0]) {
        CHECK(header[0] == 0x25 && header[1] == pieces[i][1] && sxcGet32(header + 36) == i &&
              sxcGet32(header + 40) == offset);
        CHECK(initiator.reply.length == pieces[i][0] &&
              memcmp(initiator.reply.data, data + offset, pieces[i][0]) == 0);
    }
    CHECK_EQUAL(sxcGet32(header + 24), status + 1);
    close(initiator.fd);
    stopMover(served);
}

TEST(aBadDigestWritesNothing)
{
    Served served = startMover(ONE_DISK);
    for (size_t flipped = 37; flipped < 200; flipped += 100) {
        Initiator initiator = logIn(served, "HeaderDigest=CRC32C DataDigest=CRC32C", 1);
        initiator.flipped = flipped;
        startCommand(&initiator, 0, "2A 00 00000000 00 0001", fromHex("FF*512").bytes, 512);
        if (flipped > 48 && CHECK(receivePdu(&initiator)))
            CHECK_BYTES(initiator.reply.header, 3, "3F 80 02");
        checkClosed(&initiator);
    }
    stopMover(served);
    SxcBytes disk = readFile("a.img");
    CHECK_BYTES(disk.items, 1024, "00*1024");
    free(disk.items);
}

TEST(pingsTextAndLogoutAreAnswered)
{
    Served served = startMover(ONE_DISK);
    Initiator initiator = logIn(served, "", 0);
    sendPdu(&initiator, fromHex("40 80 00*14 FF*8").bytes, NULL, 0); /* this one wants no answer */
    sendRequest(&initiator, 0x00, 0x80, 0, UINT32_MAX, "", "ping!", 5);
    CHECK(receivePdu(&initiator) && initiator.reply.header[0] == 0x20);
    CHECK_TEXT(replyText(&initiator), "ping!");
    CHECK_EQUAL(sxcGet32(initiator.reply.header + 32) - sxcGet32(initiator.reply.header + 28), 63);
    sendRequest(&initiator, 0x04, 0x80, 0, UINT32_MAX, "", "SendTargets=", 13);
    CHECK(receivePdu(&initiator));
    CHECK_HAS(replyText(&initiator), "TargetName=" SERVED_NAME " TargetAddress=127.0.0.1:");
    sendRequest(&initiator, 0x50, 0x80, 0, 0, "", NULL, 0); /* SNACK */
    CHECK(receivePdu(&initiator));
    CHECK_BYTES(initiator.reply.header, 3, "3F 80 05");
    sendRequest(&initiator, 0x06, 0x80, 0, 0, "", NULL, 0);
    CHECK(receivePdu(&initiator));
    CHECK_BYTES(initiator.reply.header, 3, "26 80 00");
    checkClosed(&initiator);
    stopMover(served);
}

static void misbehave(Initiator *initiator, int how)
{
    static const uint8_t data[1024];
    const char *write = "2A 00 00000000 00 0002";
    if (how == 0) {
        MUST(send(initiator->fd, fromHex("01 80 0000 00 FFFFFF 00*40").bytes, 48, 0) == 48);
    } else if (how == 1) { /* more immediate data than it expects to send */
        sendRequest(initiator, 0x01, 0xA1, 0, 512, write, data, 1024);
    } else if (how == 2) { /* unsolicited data that was not agreed */
        sendRequest(initiator, 0x01, 0x21, 0, 1024, write, NULL, 0);
    } else if (how == 3) {
        initiator->command++;
        startCommand(initiator, 0, "00", NULL, 0);
    } else if (how == 4) {
        sendRequest(initiator, 0x43, 0x87, 0, 0, "", NULL, 0);
        CHECK(receivePdu(initiator) && initiator->reply.header[0] == 0x3F);
    } else {
        sendRequest(initiator, 0x01, 0xA1, 0, 1024, write, NULL, 0);
        CHECK(receivePdu(initiator) && initiator->reply.header[0] == 0x31);
        if (how == 5)
            sendData(initiator, sxcGet32(initiator->reply.header + 20) + 1, 0, 0, true, data, 1024);
        initiator->tag--;
        if (how == 6)
            startCommand(initiator, 0, "00", NULL, 0);
    }
}

TEST(aBadPduEndsOnlyItsOwnConnection)
{
    Served served = startMover(ONE_DISK);
    Initiator bystander = logIn(served, "", 1);
    for (int how = 0; how < 7; how++) {
        Initiator initiator = logIn(served, "", 1);
        misbehave(&initiator, how);
        checkClosed(&initiator);
        CHECK_EQUAL(runCommand(&bystander, 0, "00"), 0);
    }
    Initiator early = connectTo(served);
    startCommand(&early, 0, "00", NULL, 0);
    checkClosed(&early);
    Initiator discoverer = logIn(served, "SessionType=Discovery", 0);
    startCommand(&discoverer, 0, "00", NULL, 0);
    CHECK(receivePdu(&discoverer) && discoverer.reply.header[0] == 0x3F);
    checkClosed(&discoverer);
    CHECK_EQUAL(runCommand(&bystander, 0, "00"), 0);
    close(bystander.fd);
    stopMover(served);
}

TEST(sessionsAndLoginTimeAreLimited)
{
    Served served = startWith("max-sessions='2' login-timeout='1'", "");
    Initiator silent = connectTo(served);
    Initiator first = logIn(served, "", 1);
    Initiator second = logIn(served, "", 0);
    Initiator third = connectTo(served);
    CHECK_EQUAL(sendLogin(&third, 0x87, GOOD_NAMES), 0x0302);
    checkClosed(&third);
    checkClosed(&silent);
    CHECK_EQUAL(runCommand(&first, 0, "00"), 0);

    /* One that takes the place of its own old session needs no more room. */
    third = connectTo(served);
    third.sessionId = second.sessionId;
    CHECK_EQUAL(sendLogin(&third, 0x87, GOOD_NAMES), 0);
    checkClosed(&second);
    close(first.fd);
    close(third.fd);
    stopMover(served);
}

TEST(idleConnectionsKeepNobodyOut)
{
    static Initiator idle[100];
    Served served = startWith("login-timeout='3600'", "");
    for (size_t i = 0; i < SXC_COUNT(idle); i++)
        idle[i] = connectTo(served);
    close(logIn(served, "", 1).fd);
    CHECK(!receivePdu(&idle[0]));
    stopMover(served);
    for (size_t i = 0; i < SXC_COUNT(idle); i++)
        close(idle[i].fd);
}

TEST(aPeerThatNeverReadsHoldsLimitedMemory)
{
    Served served = startMover(ONE_DISK);
    Initiator greedy = logIn(served, "", 1);
    uint64_t before = peakBytesOf(served);
    for (int i = 0; i < 64; i++)
        startCommand(&greedy, 0, "28 00 00000000 00 8000", NULL, 16 * SXC_MIB);
    CHECK(receivePdu(&greedy));
    Initiator other = logIn(served, "", 1);
    for (int i = 0; i < 200; i++)
        CHECK_EQUAL(
            awaitStatus(&other, startCommand(&other, 0, "28 00 00000000 00 0001", NULL, 512)), 0);
    CHECK(peakBytesOf(served) - before < 64 * SXC_MIB);
    stopMover(served);
    close(greedy.fd);
    close(other.fd);
}
