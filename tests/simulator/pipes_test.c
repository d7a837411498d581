/* Pipe requests that the mover refuses, in its sense or in its reply. */
#include "scsi/pipe.h"
#include "simulator/pipes.h"
#include "tests/support/wire.h"

static SxcPipes *pipes;
static SxcDevice *mover;
static atomic_int spare;
static SxcTask task;

/* The mover has no keys, and may run one transform. */
static void setUp(void)
{
    spare = 1;
    pipes = sxcOpenPipes(NULL, &spare);
    mover = sxcOpenBlockingMover(&(SxcMoverSetup){.profile = profileNamed("sxc"), .pipes = pipes});
    MUST(pipes && mover);
}

static void tearDown(void)
{
    sxcCloseDevice(mover);
    sxcClosePipes(pipes);
    CHECK_EQUAL(spare, 1);
}

static int sendRequest(SxcPipeRequest request)
{
    uint8_t encoded[sxcPipeRequestSize];
    sxcEncodePipeRequest(&request, encoded);
    SxcBytes list = {0};
    size_t size = sxcSegmentSize(sxcSegPipe, 0);
    appendBytes(&list, NULL, sxcListHeaderSize + size);
    sxcEncodeListHeader(&(SxcListHeader){.listId = 7, .segmentBytes = (uint32_t)size}, list.items);
    sxcEncodeSegment(&(SxcSegment){sxcSegPipe, .embedded = encoded},
                     list.items + sxcListHeaderSize);
    return sendList(mover, &task, list);
}

static void checkReply(SxcPipeRequest request, SxcStatus status, const char *text)
{
    uint8_t bytes[4 + sxcPipeReplySize];
    SxcPipeReply reply;
    MUST(sendRequest(request) == 0);
    MUST(sendCdb(mover, &task, "84 01 07 00*7 000000F4 0000", bytes, sizeof bytes) == 0);
    MUST(sxcDecodePipeReply(bytes + 4, task.transferred - 4, &reply));
    CHECK_EQUAL(reply.status, status);
    CHECK_TEXT(reply.text, text);
}

static int writeInlet(void)
{
    SxcIdentity inlet = sxcPipeIdentity(0, false);
    return sendOut(sxcFindPipeUnit(pipes, &inlet.designator)->device, &task, "0A 00 000004 00",
                   "data", 4);
}

TEST(aPipeThatFailsToOpenStaysClosed)
{
    setUp();
    checkReply((SxcPipeRequest){sxcPipeOpen, .transform = 200}, sxcErrorInvalid,
               "it lacks that transform");
    checkReply((SxcPipeRequest){sxcPipeOpen, .transform = sxcEncrypt, .key = "k"}, sxcErrorNotReady,
               "it has been given no keys");
    CHECK_EQUAL(spare, 1);
    checkReply((SxcPipeRequest){.action = sxcPipeRun}, sxcErrorIo,
               "the mover has lost the stream with its connection");
    CHECK_EQUAL(writeInlet(), 0x052400);
    tearDown();
}

TEST(onlySoManyPipesAreOpen)
{
    setUp();
    checkReply((SxcPipeRequest){sxcPipeOpen, .pipe = 0}, sxcOk, "");
    checkReply((SxcPipeRequest){sxcPipeOpen, .pipe = 1}, sxcErrorLimit,
               "it runs as many transforms as it may");
    checkReply((SxcPipeRequest){sxcPipeClose, .pipe = 0}, sxcOk, "");
    checkReply((SxcPipeRequest){sxcPipeOpen, .pipe = 1}, sxcOk, "");
    tearDown();
}

TEST(aRepeatedWriteEndsTheStream)
{
    setUp();
    checkReply((SxcPipeRequest){.action = sxcPipeOpen}, sxcOk, "");
    CHECK_EQUAL(writeInlet(), 0);
    CHECK_EQUAL(writeInlet(), 0);
    checkReply((SxcPipeRequest){sxcPipeRun, .fed = 4}, sxcErrorIo,
               "the mover has lost track of the stream");
    CHECK_EQUAL(writeInlet(), 0x052400);
    tearDown();
}

TEST(onlyBytesInTheOutletAreFetched)
{
    setUp();
    checkReply((SxcPipeRequest){.action = sxcPipeOpen}, sxcOk, "");
    CHECK_EQUAL(writeInlet(), 0);
    checkReply((SxcPipeRequest){sxcPipeRun, .fed = 4, .ends = true}, sxcOk, "");
    CHECK_EQUAL(sendRequest((SxcPipeRequest){sxcPipeFetch, .count = 4, .position = 1}), 0x0A260C);
    CHECK_TEXT(task.detail, "the pipe lacks those bytes");
    CHECK_EQUAL(sendRequest((SxcPipeRequest){sxcPipeFetch, .count = 4}), 0);
    tearDown();
}

TEST(aMalformedRequestAbortsTheCopy)
{
    static const SxcPipeRequest requests[] = {
        {sxcPipeOpen, .pipe = SXC_MOST_PIPES},
        {.action = 0},
        {.action = sxcPipeClose + 1},
        {sxcPipeFill, .count = 1}, /* in a segment that names no tape */
        {sxcPipeFetch, .count = 0},
        {sxcPipeFetch, .count = SXC_MAX_HELD_BYTES + 1},
    };
    setUp();
    for (size_t i = 0; i < SXC_COUNT(requests); i++)
        CHECK_EQUAL(sendRequest(requests[i]), 0x0A2600);
    CHECK_EQUAL(spare, 1);
    tearDown();
}
