/* Lines, each of them a login request: a byte of flags, and keys with spaces between. */
#include <strings.h>

#include "tests/fuzz/fuzz.h"
#include "tests/fuzz/session.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static uint8_t pdu[sxcPduHeaderSize + sxcLoginSegment];
    SxcSession *session = openFuzzedSession();
    for (size_t at = 0; at < size;) {
        memset(pdu, 0, sxcPduHeaderSize);
        /* Once logged in, the same keys go as text requests. */
        pdu[0] = fuzzedLogin() ? 0x44 : 0x43;
        pdu[1] = data[at++];
        uint32_t length = 0;
        for (; at < size && data[at++] != '\n' && length < sxcLoginSegment; length++)
            pdu[sxcPduHeaderSize + length] = data[at - 1] == ' ' ? 0 : data[at - 1];
        sxcPut24(pdu + sxcAtDataLength, length);
        feedSession(session, pdu, sxcPduHeaderSize + sxcRoundUp(length, 4));
    }
    /* Nobody guesses the answer to a challenge. */
    assert(!fuzzedLogin() || strcasecmp(fuzzedLogin()->name, "open") == 0);
    closeFuzzedSession(session);
    return 0;
}
