/* A byte that chooses the session's parameters, and then PDUs. */
#include "tests/fuzz/fuzz.h"
#include "tests/fuzz/session.h"

static void logIn(SxcSession *session, uint8_t choices)
{
    uint8_t pdu[256] = {0x43, 0x87};
    char *text = (char *)pdu + sxcPduHeaderSize;
    sxcFormat(text, sizeof pdu - sxcPduHeaderSize,
              "InitiatorName=open TargetName=t InitialR2T=%s DataDigest=%s MaxBurstLength=%s "
              "MaxRecvDataSegmentLength=512 ",
              choices & 1 ? "Yes" : "No", choices & 2 ? "CRC32C" : "None",
              choices & 4 ? "512" : "65536");
    size_t length = strlen(text);
    for (char *at = text; (at = strchr(at, ' '));)
        *at++ = '\0';
    sxcPut24(pdu + sxcAtDataLength, (uint32_t)length);
    if (feedSession(session, pdu, sxcPduHeaderSize + sxcRoundUp(length, 4)) != 1)
        abort();
    for (uint8_t lun = 0; lun < 3; lun++)
        feedSession(session, (uint8_t[sxcPduHeaderSize]){0x41, 0x80, [9] = lun}, sxcPduHeaderSize);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size == 0)
        return 0;
    SxcSession *session = openFuzzedSession();
    logIn(session, data[0]);
    feedSession(session, data + 1, size - 1);
    closeFuzzedSession(session);
    return 0;
}
