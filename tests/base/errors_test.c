/* Errors that base/ makes itself. */
#include <string.h>
#include <unistd.h>

#include "base/socket.h"
#include "tests/support/harness.h"

TEST(anInnerCallsFailureIsAdoptedWithoutItsOrder)
{
    SxcError error = SXC_NO_ERROR;
    CHECK(sxcAdoptResult(&error, &(SxcResult){.status = sxcOk}));
    SxcResult result = {.status = sxcErrorInUse,
                        .message = "order 1 (rewind): it is held",
                        .cause = "it is held",
                        .remedy = sxcRemedyWait};
    CHECK(!sxcAdoptResult(&error, &result));
    CHECK_EQUAL(error.status, sxcErrorInUse);
    CHECK_EQUAL(error.remedy, sxcRemedyWait);
    CHECK_TEXT(error.message, "it is held");
}

TEST(aSocketsFailureHasTheStatusOfItsCause)
{
    SxcError error = SXC_NO_ERROR;
    CHECK_EQUAL(sxcConnectToSocket("socket", 0, &error), -1);
    CHECK_EQUAL(error.status, sxcErrorNotReady);
    CHECK_HAS(error.message, "socket: No such file");

    int listener = sxcListenOnSocket("socket", 0600, 0, &error);
    MUST(listener >= 0);
    CHECK_EQUAL(sxcListenOnSocket("socket", 0600, 0, &error), -1);
    CHECK_EQUAL(error.status, sxcErrorInUse);
    close(listener);

    char name[200] = "";
    memset(name, 's', sizeof name - 1);
    CHECK_EQUAL(sxcListenOnSocket(name, 0600, 0, &error), -1);
    CHECK_EQUAL(error.status, sxcErrorLimit);
}
