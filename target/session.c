/* Takes a session's PDUs apart, and answers those that involve no device. */
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <xxhash.h>

#include "base/arithmetic.h"
#include "scsi/threaded.h"
#include "target/exchange.h"

#define MOST_QUEUED_BYTES SXC_MIB

enum {
    atSessionNumber = 14,
    atLoginStatus = 36
};

SxcSession *sxcOpenSession(const SxcSessionSetup *setup)
{
    SxcSession *session = calloc(1, sizeof *session);
    if (!session)
        return NULL;
    session->setup = *setup;
    session->output.queueEnd = &session->output.queue;
    pthread_mutex_init(&session->lock, NULL);
    pthread_cond_init(&session->landing, NULL);
    return session;
}

void sxcCloseSession(SxcSession *session)
{
    sxcEndRequests(session);
    sxcDropOutput(session);
    pthread_cond_destroy(&session->landing);
    pthread_mutex_destroy(&session->lock);
    free(session);
}

/* The agent draws an identifier at random for each run, and varies only its last two bytes. */
static uint64_t kinOf(const SxcLogin *login)
{
    const uint8_t randomType = 0x80;
    uint64_t seed = sxcGet32(login->sessionId) ^ (uint64_t)(uintptr_t)login->authentication.client
                                                     << 32;
    return login->sessionId[0] == randomType
               ? XXH3_64bits_withSeed(login->name, strlen(login->name), seed)
               : 0;
}

/* Returns the session's number, or 0. */
static uint16_t enterFullFeature(SxcSession *session)
{
    const SxcSessionSetup *setup = &session->setup;
    SxcLogin *login = &session->login;
    uint16_t number = setup->admit(setup->context, login);
    login->problem = number ? "out of memory" : "there are too many sessions";
    if (number && !login->isDiscovery) {
        session->nexus =
            sxcOpenNexus(setup->target, login->authentication.client, login->name, kinOf(login));
        session->runner = (SxcDevice *)session->nexus;
        if (setup->threads)
            session->runner = sxcOpenThreaded(session->runner, setup->threads);
        number = session->runner ? number : 0;
    }
    session->loggedIn = number;
    session->digests = (SxcDigests){login->parameters.headerDigest, login->parameters.dataDigest};
    return number;
}

static void takeLogin(SxcSession *session, const SxcPdu *pdu)
{
    SxcLogin *login = &session->login;
    if (!login->begun) {
        session->lastCommand = session->nextCommand = sxcGet32(pdu->header + sxcAtSequence);
        session->statusNumber = sxcGet32(pdu->header + sxcAtExpected);
    }
    uint8_t flags;
    uint16_t number = 0;
    SxcLoginStatus status = sxcAdvanceLogin(login, session->setup.target->settings, pdu, &flags);
    if (login->complete && !(number = enterFullFeature(session)))
        status = sxcLoginNoResources;
    uint8_t *header = sxcQueueReply(session, sxcPduLogin | sxcPduReply, pdu->header,
                                    login->answers.text, status ? 0 : login->answers.length);
    if (status)
        sxcBreakOff(session, login->problem);
    if (!header)
        return;
    header[sxcAtFlags] = status ? 0 : flags;
    memcpy(header + sxcAtLun, login->sessionId, sizeof login->sessionId);
    sxcPut16(header + atSessionNumber, number);
    sxcPut16(header + atLoginStatus, (uint16_t)status);
}

static void answer(SxcSession *session, const SxcPdu *pdu, const void *data, size_t length)
{
    uint8_t *header =
        sxcQueueReply(session, sxcKindOf(pdu->header) | sxcPduReply, pdu->header, data, length);
    if (!header)
        return;
    memcpy(header + sxcAtLun, pdu->header + sxcAtLun, 8);
    sxcPut32(header + sxcAtTransferTag, SXC_NO_TAG);
}

static void answerPair(SxcSession *session, const char *pair, SxcKeys *answers)
{
    const char *name = session->setup.target->settings->target;
    const char *wanted = sxcValueIf(pair, "SendTargets");
    if (wanted && (!wanted[0] || strcmp(wanted, "All") == 0 || strcasecmp(wanted, name) == 0)) {
        sxcAddKey(answers, "TargetName=%s", name);
        sxcAddKey(answers, "TargetAddress=%s,1", session->setup.portal);
    } else if (sxcValueIf(pair, "MaxRecvDataSegmentLength")) {
        sxcNegotiate(&session->login.parameters, pair, answers);
    } else if (!wanted) {
        sxcAddKey(answers, "%.*s=NotUnderstood", (int)strcspn(pair, "="), pair);
    }
}

/* Every question that we have an answer to fits one PDU, as does the answer. */
static void takeText(SxcSession *session, const SxcPdu *pdu)
{
    SxcKeys *request = &session->login.request;
    SxcKeys *answers = &session->login.answers;
    request->length = answers->length = 0;
    request->overflowed = answers->overflowed = false;
    sxcAppendKeys(request, pdu->data, pdu->length);
    bool good = pdu->header[sxcAtFlags] == sxcPduFinal && sxcKeysAreWellFormed(request);
    for (const char *pair = NULL; good && (pair = sxcNextKey(request, pair));)
        answerPair(session, pair, answers);
    if (good && !answers->overflowed && answers->length <= session->login.parameters.longestSegment)
        answer(session, pdu, answers->text, answers->length);
    else
        sxcReject(session, pdu, sxcRejectInvalidField);
}

/* False for a PDU outside the window, which is to be ignored. */
static bool takeTurn(SxcSession *session, const uint8_t *header)
{
    uint32_t ahead = sxcGet32(header + sxcAtSequence) - session->nextCommand;
    if (header[0] & sxcPduImmediate)
        return true;
    if (ahead >= session->lastCommand + 1 - session->nextCommand)
        return false;
    /* On one connection the missing command can never come, and a tape must not go on without it.
     */
    if (ahead > 0)
        return sxcBreakOff(session, "it left a command out");
    session->nextCommand++;
    return true;
}

static void takePdu(SxcSession *session, const SxcPdu *pdu)
{
    SxcPduKind kind = sxcKindOf(pdu->header);
    bool needsDevices = kind == sxcPduCommand || kind == sxcPduManagement || kind == sxcPduDataOut;
    if (session->loggedIn ? kind == sxcPduLogin || (needsDevices && !session->nexus)
                          : kind != sxcPduLogin) {
        if (session->loggedIn)
            sxcReject(session, pdu, sxcRejectProtocolError);
        sxcBreakOff(session, "it sent a PDU that has no place in this phase");
    } else if (kind > sxcPduLogout) {
        sxcReject(session, pdu, sxcRejectUnsupported);
    } else if (kind == sxcPduLogin) {
        takeLogin(session, pdu);
    } else if (kind == sxcPduDataOut) {
        sxcTakeData(session, pdu);
    } else if (!takeTurn(session, pdu->header)) {
        return;
    } else if (kind == sxcPduText) {
        takeText(session, pdu);
    } else if (kind != sxcPduNopOut) {
        sxcTakeRequest(session, pdu);
    } else if (sxcGet32(pdu->header + sxcAtTag) != SXC_NO_TAG) {
        answer(session, pdu, pdu->data,
               sxcMin(pdu->length, session->login.parameters.longestSegment));
    }
}

size_t sxcReceive(SxcSession *session, const uint8_t *bytes, size_t length)
{
    size_t taken = 0;
    while (sxcWantsInput(session)) {
        SxcPdu pdu;
        SxcFraming framing =
            sxcReadPdu(bytes + taken, length - taken, session->digests,
                       session->loggedIn ? sxcLongestSegment : sxcLoginSegment, &pdu);
        if (framing == sxcFrameIncomplete)
            break;
        if (framing == sxcFrameBadData)
            sxcReject(session, &pdu, sxcRejectDataDigest);
        if (framing != sxcFrameWhole) {
            sxcBreakOff(session, framing == sxcFrameTooLong ? "it sent a PDU that is too long"
                                                            : "a digest is wrong");
            break;
        }
        takePdu(session, &pdu);
        taken += pdu.size;
    }
    return taken;
}

bool sxcWantsInput(const SxcSession *session)
{
    return !session->over && !session->loggingOut &&
           session->output.queuedBytes < MOST_QUEUED_BYTES;
}

bool sxcSessionIsOver(const SxcSession *session)
{
    return session->over;
}
