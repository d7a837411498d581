#include "target/chap.h"

#include <nettle/base16.h>
#include <nettle/base64.h>
#include <nettle/md5.h>
#include <nettle/memops.h>
#include <nettle/nettle-meta.h>
#include <nettle/sha1.h>
#include <nettle/sha2.h>
#include <string.h>
#include <strings.h>
#include <sys/random.h>

#include "base/number.h"

enum {
    longestBinary = 1024
};

static const char *const algorithmNumbers[] = {"5", "6", "7", NULL};
static const struct nettle_hash *const algorithms[] = {&nettle_md5, &nettle_sha1, &nettle_sha256};

typedef struct Binary {
    size_t length; /* 0 if the text is missing or malformed */
    uint8_t bytes[2 * longestBinary];
} Binary;

/* Hex after "0x", in which an odd first digit stands alone, or base64 after "0b". */
static Binary decode(const char *text)
{
    Binary binary = {0};
    size_t digits = text && strlen(text) > 2 ? strlen(text) - 2 : 0;
    size_t length = 0;
    bool good = false;
    if (digits == 0 || digits > 2 * longestBinary)
        return binary;
    if (strncasecmp(text, "0x", 2) == 0) {
        struct base16_decode_ctx context;
        base16_decode_init(&context);
        good = base16_decode_update(&context, &length, binary.bytes, digits % 2, "0") &&
               base16_decode_update(&context, &length, binary.bytes, digits, text + 2) &&
               base16_decode_final(&context);
    } else if (strncasecmp(text, "0b", 2) == 0) {
        struct base64_decode_ctx context;
        base64_decode_init(&context);
        good = base64_decode_update(&context, &length, binary.bytes, digits, text + 2) &&
               base64_decode_final(&context);
    }
    binary.length = good ? length : 0;
    return binary;
}

static Binary respond(int algorithm, uint8_t identifier, const char *secret,
                      const uint8_t *challenge, size_t length)
{
    const struct nettle_hash *hash = algorithms[algorithm];
    union {
        struct md5_ctx md5;
        struct sha1_ctx sha1;
        struct sha256_ctx sha256;
    } context;
    Binary response = {.length = hash->digest_size};
    hash->init(&context);
    hash->update(&context, 1, &identifier);
    hash->update(&context, strlen(secret), (const uint8_t *)secret);
    hash->update(&context, length, challenge);
    hash->digest(&context, response.length, response.bytes);
    return response;
}

static void addBinary(SxcKeys *answers, const char *name, const uint8_t *bytes, size_t length)
{
    char hex[2 * SHA256_DIGEST_SIZE + 1];
    sxcAddKey(answers, "%s=0x%s", name, sxcFormatHex(hex, bytes, length));
}

/* One without CHAP, or one with it: of this user, unless that is NULL. */
static const SxcClient *findClient(const SxcSettings *settings, const char *name, bool withChap,
                                   const char *user)
{
    for (size_t i = 0; i < settings->clients.count; i++) {
        const SxcClient *client = &settings->clients.items[i];
        if ((withChap ? client->user && (!user || strcmp(client->user, user) == 0)
                      : !client->user) &&
            sxcClientSuits(settings, client, name))
            return client;
    }
    return NULL;
}

static const char *chooseMethod(SxcAuthentication *authentication, const SxcSettings *settings,
                                const char *name, const char *offered, SxcKeys *answers)
{
    bool hasChap = findClient(settings, name, true, NULL);
    if (offered && hasChap && sxcChoose(offered, (const char *const[]){"CHAP", NULL}) == 0) {
        authentication->state = sxcChapChosen;
        sxcAddKey(answers, "AuthMethod=CHAP");
        return NULL;
    }
    if (offered && sxcChoose(offered, (const char *const[]){"None", NULL}) < 0)
        return "it offers no method of authentication that is set up for it";
    if (!(authentication->client = findClient(settings, name, false, NULL)))
        return hasChap ? "it has to use CHAP" : "no <initiator> has its name";
    if (offered)
        sxcAddKey(answers, "AuthMethod=None");
    return NULL;
}

/* Some initiators take only a challenge as long as the digest. */
static size_t challengeSize(const SxcAuthentication *authentication)
{
    return algorithms[authentication->algorithm]->digest_size;
}

static const char *challenge(SxcAuthentication *authentication, const char *offered,
                             SxcKeys *answers)
{
    if (!offered || (authentication->algorithm = sxcChoose(offered, algorithmNumbers)) < 0)
        return "it offers none of MD5, SHA-1 and SHA-256 for CHAP";
    if (getentropy(&authentication->identifier, 1) != 0 ||
        getentropy(authentication->challenge, sizeof authentication->challenge) != 0)
        return "there are no random numbers for a challenge";
    authentication->state = sxcChapChallenged;
    sxcAddKey(answers, "CHAP_A=%s", algorithmNumbers[authentication->algorithm]);
    sxcAddKey(answers, "CHAP_I=%u", authentication->identifier);
    addBinary(answers, "CHAP_C", authentication->challenge, challengeSize(authentication));
    return NULL;
}

static const char *proveTarget(const SxcAuthentication *authentication, const SxcClient *client,
                               const SxcKeys *request, SxcKeys *answers)
{
    const char *identifierText = sxcFindKey(request, "CHAP_I");
    const char *challengeText = sxcFindKey(request, "CHAP_C");
    if (!identifierText && !challengeText)
        return NULL;
    uint64_t identifier;
    Binary theirs = decode(challengeText);
    if (!identifierText || sxcParseNumber(identifierText, &identifier) || identifier > UINT8_MAX ||
        theirs.length == 0)
        return "its own challenge is malformed";
    if (theirs.length == challengeSize(authentication) &&
        memcmp(theirs.bytes, authentication->challenge, theirs.length) == 0)
        return "it sent our challenge back";
    if (!client->targetUser)
        return "it asks for mutual CHAP, but has no target-user";
    Binary response = respond(authentication->algorithm, (uint8_t)identifier, client->targetSecret,
                              theirs.bytes, theirs.length);
    sxcAddKey(answers, "CHAP_N=%s", client->targetUser);
    addBinary(answers, "CHAP_R", response.bytes, response.length);
    return NULL;
}

static const char *checkResponse(SxcAuthentication *authentication, const SxcSettings *settings,
                                 const char *name, const SxcKeys *request, SxcKeys *answers)
{
    const char *user = sxcFindKey(request, "CHAP_N");
    const SxcClient *client = user ? findClient(settings, name, true, user) : NULL;
    Binary given = decode(sxcFindKey(request, "CHAP_R"));
    Binary right =
        respond(authentication->algorithm, authentication->identifier, client ? client->secret : "",
                authentication->challenge, challengeSize(authentication));
    if (!client || given.length != right.length ||
        !memeql_sec(given.bytes, right.bytes, right.length))
        return "its CHAP user or secret is wrong";
    const char *problem = proveTarget(authentication, client, request, answers);
    authentication->client = problem ? NULL : client;
    return problem;
}

const char *sxcAuthenticate(SxcAuthentication *authentication, const SxcSettings *settings,
                            const char *name, const SxcKeys *request, bool leaving,
                            SxcKeys *answers)
{
    if (authentication->client)
        return NULL;
    if (authentication->state == sxcChapChosen)
        return challenge(authentication, sxcFindKey(request, "CHAP_A"), answers);
    if (authentication->state == sxcChapChallenged)
        return checkResponse(authentication, settings, name, request, answers);
    const char *offered = sxcFindKey(request, "AuthMethod");
    return offered || leaving ? chooseMethod(authentication, settings, name, offered, answers)
                              : NULL;
}
