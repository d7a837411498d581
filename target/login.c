#include "target/login.h"

#include <string.h>
#include <strings.h>

enum {
    securityStage = 0,
    operationalStage = 1,
    fullFeatureStage = 3,
    transits = 0x80,
    atLowestVersion = 3,
    atSessionId = 8,
    atTargetSessionId = 14
};

static SxcLoginStatus refuse(SxcLogin *login, SxcLoginStatus status, const char *problem)
{
    login->problem = problem;
    return status;
}

static SxcLoginStatus checkHeader(SxcLogin *login, const uint8_t *header)
{
    unsigned flags = header[sxcAtFlags];
    unsigned stage = flags >> 2 & 3;
    unsigned next = flags & 3;
    if (!login->begun) {
        login->begun = true;
        login->stage = stage;
        login->parameters = sxcDefaultParameters();
        memcpy(login->sessionId, header + atSessionId, sizeof login->sessionId);
    }
    if (header[atLowestVersion] != 0)
        return refuse(login, sxcLoginBadVersion, "it speaks another version of iSCSI");
    if (sxcGet16(header + atTargetSessionId) != 0)
        return refuse(login, sxcLoginNoSession, "it wants a second connection for a session");
    bool badTransit =
        (flags & transits) && ((flags & sxcPduContinues) || next <= stage || next == 2);
    if (stage != login->stage || stage > operationalStage || badTransit)
        return refuse(login, sxcLoginMalformed, "its login stages are out of order");
    return sxcLoginGood;
}

/* Only the first request says who is calling whom. */
static SxcLoginStatus identify(SxcLogin *login, const SxcSettings *settings)
{
    const char *name = sxcFindKey(&login->request, "InitiatorName");
    const char *type = sxcFindKey(&login->request, "SessionType");
    const char *target = sxcFindKey(&login->request, "TargetName");
    if (!name || !name[0] || strlen(name) > SXC_MAX_ISCSI_NAME)
        return refuse(login, sxcLoginMissingKey, "it gives no valid name");
    sxcFormat(login->name, sizeof login->name, "%s", name);
    login->isDiscovery = type && strcmp(type, "Discovery") == 0;
    if (login->isDiscovery)
        return sxcLoginGood;
    if (type && strcmp(type, "Normal") != 0)
        return refuse(login, sxcLoginBadSessionType, "it asks for an unknown type of session");
    if (!target || strcasecmp(target, settings->target) != 0)
        return refuse(login, target ? sxcLoginNoTarget : sxcLoginMissingKey,
                      "it does not name this target");
    sxcAddKey(&login->answers, "TargetPortalGroupTag=1");
    return sxcLoginGood;
}

static SxcLoginStatus answerKeys(SxcLogin *login, const SxcSettings *settings, bool leaving)
{
    if (!sxcKeysAreWellFormed(&login->request))
        return refuse(login, sxcLoginMalformed, "its login text is malformed or too long");
    SxcLoginStatus status = login->name[0] ? sxcLoginGood : identify(login, settings);
    if (status != sxcLoginGood)
        return status;
    bool pastSecurity = login->stage != securityStage;
    const char *problem =
        sxcAuthenticate(&login->authentication, settings, login->name, &login->request,
                        leaving || pastSecurity, &login->answers);
    if (problem || (pastSecurity && !login->authentication.client))
        return refuse(login, sxcLoginUnauthenticated,
                      problem ? problem : "it skipped authentication");
    for (const char *pair = NULL; (pair = sxcNextKey(&login->request, pair));) {
        if (!sxcNegotiate(&login->parameters, pair, &login->answers))
            return refuse(login, sxcLoginMalformed, "it declares an impossible segment length");
    }
    if (pastSecurity && !login->declaredSegment)
        sxcAddKey(&login->answers, "MaxRecvDataSegmentLength=%d", sxcLongestSegment);
    login->declaredSegment = pastSecurity;
    return login->answers.overflowed ? refuse(login, sxcLoginMalformed, "it has too many keys")
                                     : sxcLoginGood;
}

SxcLoginStatus sxcAdvanceLogin(SxcLogin *login, const SxcSettings *settings, const SxcPdu *pdu,
                               uint8_t *flags)
{
    uint8_t asked = pdu->header[sxcAtFlags];
    login->answers.length = 0;
    SxcLoginStatus status = checkHeader(login, pdu->header);
    sxcAppendKeys(&login->request, pdu->data, pdu->length);
    *flags = (uint8_t)(login->stage << 2);
    if (status != sxcLoginGood || ((asked & sxcPduContinues) && !login->request.overflowed))
        return status;
    status = answerKeys(login, settings, asked & transits);
    login->request.length = 0;
    if (status == sxcLoginGood && (asked & transits) && login->authentication.client) {
        login->stage = asked & 3;
        login->complete = login->stage == fullFeatureStage;
        *flags |= (uint8_t)(transits | login->stage);
    }
    return status;
}
