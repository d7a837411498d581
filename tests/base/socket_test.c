/* Unix sockets: their modes, long paths, and what listening may replace. */
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/socket.h"
#include "tests/support/harness.h"

static bool canConnect(const char *path)
{
    int fd = sxcConnectToSocket(path, 0, &SXC_NO_ERROR);
    if (fd >= 0)
        close(fd);
    return fd >= 0;
}

TEST(aSocketHasItsModeWhateverTheUmask)
{
    static const mode_t cases[][2] = {{0077, 0666}, {0, 0600}};
    for (size_t i = 0; i < SXC_COUNT(cases); i++) {
        struct stat status;
        mode_t usual = umask(cases[i][0]);
        int listener = sxcListenOnSocket("socket", cases[i][1], 0, &SXC_NO_ERROR);
        umask(usual);
        MUST(listener >= 0 && stat("socket", &status) == 0);
        CHECK_EQUAL(status.st_mode & 0777, cases[i][1]);
        close(listener);
    }
}

TEST(onlyADeadServersSocketIsReplaced)
{
    SxcError error = SXC_NO_ERROR;
    int first = sxcListenOnSocket("socket", 0600, 0, &error);
    MUST(first >= 0);
    CHECK(sxcListenOnSocket("socket", 0600, 0, &error) < 0);
    CHECK_EQUAL(error.status, sxcErrorInUse);
    CHECK(canConnect("socket"));
    close(first);
    CHECK(sxcConnectToSocket("socket", 0, &error) < 0);
    CHECK_EQUAL(error.status, sxcErrorNotReady);
    CHECK_TEXT(error.message, "cannot reach a server at socket: Connection refused");
    int second = sxcListenOnSocket("socket", 0600, 0, &error);
    CHECK(canConnect("socket"));
    close(second);

    struct stat status;
    writeFile("file", "kept", 4);
    CHECK(sxcListenOnSocket("file", 0600, 0, &error) < 0);
    CHECK_TEXT(error.message, "cannot listen at file: Address already in use");
    CHECK(stat("file", &status) == 0 && status.st_size == 4);
}

TEST(aPathMayBeLongIfItsLastPartIsNot)
{
    SxcError error = SXC_NO_ERROR;
    char name[201] = "";
    char path[512];
    memset(name, 'x', sizeof name - 1);
    MUST(mkdir(name, 0700) == 0);
    int listener = sxcListenOnSocket(sxcFormat(path, sizeof path, "%s/s", name), 0600, 0, &error);
    CHECK(access(path, F_OK) == 0 && canConnect(path));
    close(listener);
    CHECK(sxcListenOnSocket(sxcFormat(path, sizeof path, "%s/%s", name, name), 0600, 0, &error) <
          0);
    CHECK_EQUAL(error.status, sxcErrorLimit);
    CHECK(sxcConnectToSocket(sxcFormat(path, sizeof path, "y%s/s", name), 0, &error) < 0);
    CHECK_EQUAL(error.status, sxcErrorNotReady);
    CHECK(sxcConnectToSocket(name, 0, &error) < 0);
    CHECK_EQUAL(error.status, sxcErrorLimit);
}

static long timeoutOf(int fd, int option)
{
    struct timeval timeout = {0};
    socklen_t size = sizeof timeout;
    MUST(getsockopt(fd, SOL_SOCKET, option, &timeout, &size) == 0);
    return timeout.tv_sec;
}

TEST(aListenerAndAClientHaveTheirTimeouts)
{
    int listener = sxcListenOnSocket("socket", 0600, 7, &SXC_NO_ERROR);
    int client = sxcConnectToSocket("socket", 9, &SXC_NO_ERROR);
    CHECK_EQUAL(timeoutOf(listener, SO_RCVTIMEO), 7);
    CHECK_EQUAL(timeoutOf(client, SO_RCVTIMEO), 9);
    CHECK_EQUAL(timeoutOf(client, SO_SNDTIMEO), 9);
    close(client);
    close(listener);
}
