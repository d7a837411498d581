#include "tests/fuzz/session.h"

#include "tests/fuzz/fuzz.h"

enum {
    diskSize = 16384
};

static const uint8_t zeros[diskSize];
static MemoryFile files[4];
static SxcSettings settings;
static SxcTarget target;
static const SxcLogin *admitted;
static unsigned logins;
static SxcBytes output;

static void ignoreLine(const char *line)
{
    (void)line;
}

static void ignoreWake(void *context)
{
    (void)context;
}

static uint16_t admit(void *context, const SxcLogin *login)
{
    (void)context;
    admitted = login;
    logins++;
    return 1;
}

static void loadSettings(void)
{
    char text[1024];
    for (size_t i = 0; i < SXC_COUNT(files); i++)
        files[i] = makeFile("", 0);
    sxcFormat(
        text, sizeof text,
        "<mover version='1' target='t'><disk name='a' url='%s' serial='a'/><disk name='b' url='%s' "
        "serial='b'/>"
        "<tape name='c' url='%s' serial='c' capacity='32K'/><disk name='d' url='%s' serial='d'/>"
        "<initiator name='open'><lun device='a'/><lun device='b' read-only='true'/><lun "
        "device='c'/></initiator>"
        "<initiator user='u' secret='twelve-bytes' target-user='t' "
        "target-secret='another-twelve'/></mover>",
        files[0].path, files[1].path, files[2].path, files[3].path);
    MemoryFile file = makeFile(text, strlen(text));
    SxcError error = SXC_NO_ERROR;
    if (!sxcLoadSettings(file.path, &settings, &error) || !sxcCompleteSettings(&settings, &error))
        abort();
    close(file.fd);
}

SxcSession *openFuzzedSession(void)
{
    if (!settings.target)
        loadSettings();
    for (size_t i = 0; i < SXC_COUNT(files); i++) {
        if (ftruncate(files[i].fd, 0) != 0 || (i != 2 && ftruncate(files[i].fd, diskSize) != 0))
            abort();
    }
    SxcError error = SXC_NO_ERROR;
    if (!sxcOpenTarget(&target, &settings, ignoreLine, &error))
        abort();
    logins = 0;
    admitted = NULL;
    return sxcOpenSession(
        &(SxcSessionSetup){&target, "portal", "peer", 0, NULL, ignoreWake, admit});
}

static void checkOutput(void)
{
    SxcPdu pdu;
    for (size_t at = 0; at < output.count; at += pdu.size) {
        SxcDigests digests = {0};
        if (admitted && sxcKindOf(output.items + at) != (sxcPduLogin | sxcPduReply))
            digests =
                (SxcDigests){admitted->parameters.headerDigest, admitted->parameters.dataDigest};
        if (sxcReadPdu(output.items + at, output.count - at, digests, SIZE_MAX, &pdu) !=
            sxcFrameWhole)
            abort();
    }
    output.count = 0;
}

unsigned feedSession(SxcSession *session, const uint8_t *bytes, size_t length)
{
    struct iovec *parts;
    for (size_t taken = 0;;) {
        taken += sxcReceive(session, bytes + taken, length - taken);
        sxcTendSession(session);
        if (sxcPendingOutput(session, &parts) == 0)
            break;
        size_t sent = parts->iov_len;
        if (!SXC_RESERVE(&output, output.count + sent))
            abort();
        memcpy(output.items + output.count, parts->iov_base, sent);
        output.count += sent;
        sxcOutputSent(session, sent);
    }
    checkOutput();
    return logins;
}

void closeFuzzedSession(SxcSession *session)
{
    sxcCloseSession(session);
    sxcCloseTarget(&target);
    uint8_t bytes[diskSize];
    for (size_t i = 1; i < SXC_COUNT(files); i += 2) {
        if (sxcReadAt(files[i].fd, bytes, diskSize, 0) != 0 || memcmp(bytes, zeros, diskSize) != 0)
            abort();
    }
}

const SxcLogin *fuzzedLogin(void)
{
    return admitted;
}
