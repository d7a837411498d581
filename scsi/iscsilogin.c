#include "scsi/iscsilogin.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/thread.h"
#include "base/url.h"

enum {
    maxLun = 0x3FFF, /* flat addressing */
    flatAddressing = 0x4000
};

static bool malformed(SxcError *error)
{
    return SXC_FAIL(error, sxcErrorInvalid,
                    "the URL must have the form iscsi://[user%%secret@]host[:port]/iqn/lun");
}

/* libiscsi would split at the first '@', '/' or '?', which a secret may hold. */
static bool setCredentials(struct iscsi_context *context, const char *start, const char *end,
                           SxcError *error)
{
    const char *split = memchr(start, '%', (size_t)(end - start));
    split = split ? split : memchr(start, ':', (size_t)(end - start));
    const char *secret = split ? split + 1 : getenv("LIBISCSI_CHAP_PASSWORD");
    if (!secret)
        return SXC_FAIL(
            error, sxcErrorInvalid,
            "the URL names a user, but neither it nor LIBISCSI_CHAP_PASSWORD holds a secret");
    size_t userLength = (size_t)((split ? split : end) - start);
    size_t secretLength = split ? (size_t)(end - secret) : strlen(secret);
    if (userLength > MAX_STRING_SIZE || secretLength > MAX_STRING_SIZE)
        return SXC_FAIL(error, sxcErrorLimit,
                        "the CHAP user or secret is past the limit of %d bytes", MAX_STRING_SIZE);
    char userText[MAX_STRING_SIZE + 1] = "";
    char secretText[MAX_STRING_SIZE + 1] = "";
    memcpy(userText, start, userLength);
    sxcFormat(secretText, sizeof secretText, "%.*s", (int)secretLength, secret);
    iscsi_set_initiator_username_pwd(context, userText, secretText);
    explicit_bzero(secretText, sizeof secretText);
    return true;
}

/* libiscsi takes an empty LUN for 0, wraps a large one, and crashes on an option with no value. */
static bool isWellFormed(const char *rest)
{
    size_t pathLength = strcspn(rest, "?");
    const char *slash = memrchr(rest, '/', pathLength);
    size_t digits = slash ? strspn(slash + 1, "0123456789") : 0;
    if (digits == 0 || digits > 5 || slash + 1 + digits != rest + pathLength || rest[0] == '/' ||
        rest[strcspn(rest, "/%")] == '%')
        return false;
    for (const char *option = rest + pathLength; *option; option += 1 + strcspn(option + 1, "&")) {
        if (option[1 + strcspn(option + 1, "=&")] != '=')
            return false;
    }
    return true;
}

/* Mutual CHAP is dropped by libiscsi unless the URL that it parses names a user and a secret. */
static bool parse(struct iscsi_context *context, const char *url, SxcIscsiLogin *login,
                  SxcError *error)
{
    const char *start = url + strlen(SXC_ISCSI_SCHEME);
    const char *at = sxcCredentialsEnd(url);
    const char *rest = at ? at + 1 : start;
    char plain[2 * MAX_STRING_SIZE];
    sxcFormat(plain, sizeof plain, SXC_ISCSI_SCHEME "%s%s", at ? "u%s@" : "", rest);
    if (strlen(plain) >= MAX_STRING_SIZE + strlen(SXC_ISCSI_SCHEME))
        return SXC_FAIL(error, sxcErrorLimit, "the URL is past the limit of 250 bytes");
    struct iscsi_url *parsed = isWellFormed(rest) ? iscsi_parse_full_url(context, plain) : NULL;
    if (!parsed)
        return malformed(error);

    memcpy(login->portal, parsed->portal, sizeof login->portal);
    memcpy(login->target, parsed->target, sizeof login->target);
    int lun = parsed->lun;
    iscsi_destroy_url(parsed);
    if (lun > maxLun)
        return SXC_FAIL(error, sxcErrorLimit, "LUN %d is past the limit of %d", lun, maxLun);
    login->lun = lun > UINT8_MAX ? lun | flatAddressing : lun;
    return !at || setCredentials(context, start, at, error);
}

uint64_t sxcRandomSession(void)
{
    uint64_t session;
    if (getentropy(&session, sizeof session) != 0)
        session = (uint64_t)getpid() << 16 ^ sxcMilliseconds();
    return session;
}

struct iscsi_context *sxcPrepareLogin(const SxcCall *call, SxcIscsiLogin *login, SxcError *error)
{
    const char *initiator = call->initiator;
    if (!initiator[0] || strlen(initiator) > MAX_STRING_SIZE) {
        sxcSetError(error, sxcErrorInvalid, "the initiator name must have 1 to %d bytes",
                    MAX_STRING_SIZE);
        return NULL;
    }
    struct iscsi_context *context = iscsi_create_context(initiator);
    if (!context) {
        (void)SXC_NO_MEMORY(error);
        return NULL;
    }
    if (!parse(context, call->url, login, error)) {
        iscsi_destroy_context(context);
        return NULL;
    }
    iscsi_set_isid_random(context, call->session >> 16 & 0xFFFFFF, call->session & 0xFFFF);
    iscsi_set_targetname(context, login->target);
    iscsi_set_session_type(context, ISCSI_SESSION_NORMAL);
    /* Left alone, it would log in again and silently repeat every unanswered command. */
    iscsi_set_noautoreconnect(context, 1);
    return context;
}
