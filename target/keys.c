#include "target/keys.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "base/arithmetic.h"
#include "base/number.h"

#define AT(field) offsetof(SxcParameters, field)

enum {
    longestName = 63,
    largest = 0xFFFFFF
};

typedef enum Rule {
    lesser,
    greater,
    declared,
    both, /* Yes only if both say so */
    either,
    digest
} Rule;

static const struct {
    const char *name;
    Rule rule;
    uint32_t ours;
    uint32_t least;
    uint32_t most;
    size_t field;
} rules[] = {
    {"HeaderDigest", digest, 0, 0, 1, AT(headerDigest)},
    {"DataDigest", digest, 0, 0, 1, AT(dataDigest)},
    {"InitialR2T", either, 0, 0, 1, AT(initialR2t)},
    {"ImmediateData", both, 1, 0, 1, AT(immediateData)},
    {"MaxRecvDataSegmentLength", declared, 0, 512, largest, AT(longestSegment)},
    {"MaxBurstLength", lesser, largest & ~1023, 512, largest, AT(longestBurst)},
    {"FirstBurstLength", lesser, sxcLongestSegment, 512, largest, AT(firstBurst)},
    {"MaxConnections", lesser, 1, 1, UINT16_MAX, AT(unused)},
    {"MaxOutstandingR2T", lesser, 1, 1, UINT16_MAX, AT(unused)},
    {"DefaultTime2Wait", greater, 0, 0, 3600, AT(unused)},
    {"DefaultTime2Retain", lesser, 0, 0, 3600, AT(unused)},
    {"ErrorRecoveryLevel", lesser, 0, 0, 2, AT(unused)},
    {"iSCSIProtocolLevel", lesser, 1, 0, 31, AT(unused)},
    {"DataPDUInOrder", either, 1, 0, 1, AT(unused)},
    {"DataSequenceInOrder", either, 1, 0, 1, AT(unused)},
    {"IFMarker", both, 0, 0, 1, AT(unused)},
    {"OFMarker", both, 0, 0, 1, AT(unused)},
};

/* Login reads these itself. */
static const char *const unanswered[] = {
    "InitiatorName", "InitiatorAlias", "TargetName", "SessionType", "AuthMethod",
    "CHAP_A",        "CHAP_N",         "CHAP_R",     "CHAP_I",      "CHAP_C"};

SxcParameters sxcDefaultParameters(void)
{
    return (SxcParameters){.initialR2t = 1,
                           .immediateData = 1,
                           .longestSegment = 8192,
                           .longestBurst = 262144,
                           .firstBurst = 65536};
}

void sxcAppendKeys(SxcKeys *keys, const uint8_t *text, size_t length)
{
    keys->overflowed |= length > sxcLoginSegment - keys->length;
    if (keys->overflowed)
        return;
    memcpy(keys->text + keys->length, text, length);
    keys->length += length;
    keys->text[keys->length] = '\0';
}

void sxcAddKey(SxcKeys *keys, const char *format, ...)
{
    char pair[512];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(pair, sizeof pair, format, arguments);
    va_end(arguments);
    sxcAppendKeys(keys, (const uint8_t *)pair, strlen(pair) + 1);
}

const char *sxcNextKey(const SxcKeys *keys, const char *previous)
{
    const char *pair = previous ? previous + strlen(previous) : keys->text;
    while (pair < keys->text + keys->length && !*pair)
        pair++;
    return pair < keys->text + keys->length ? pair : NULL;
}

bool sxcKeysAreWellFormed(const SxcKeys *keys)
{
    for (const char *pair = NULL; (pair = sxcNextKey(keys, pair));) {
        size_t length = strcspn(pair, "=");
        if (length == 0 || length > longestName || !pair[length])
            return false;
    }
    return !keys->overflowed;
}

const char *sxcValueIf(const char *pair, const char *name)
{
    size_t length = strlen(name);
    return strncmp(pair, name, length) == 0 && pair[length] == '=' ? pair + length + 1 : NULL;
}

const char *sxcFindKey(const SxcKeys *keys, const char *name)
{
    const char *value = NULL;
    for (const char *pair = NULL; !value && (pair = sxcNextKey(keys, pair));)
        value = sxcValueIf(pair, name);
    return value;
}

int sxcChoose(const char *offered, const char *const *ours)
{
    do {
        size_t length = strcspn(offered, ",");
        for (int i = 0; ours[i]; i++) {
            if (strlen(ours[i]) == length && strncmp(offered, ours[i], length) == 0)
                return i;
        }
        offered += length;
    } while (*offered++);
    return -1;
}

static bool applyRule(size_t index, const char *value, SxcParameters *parameters, SxcKeys *answers)
{
    static const char *const truths[] = {"No", "Yes", NULL};
    static const char *const digests[] = {"None", "CRC32C", NULL};
    Rule rule = rules[index].rule;
    const char *const *words = rule == digest ? digests : rule >= both ? truths : NULL;
    uint64_t number = words ? (uint64_t)sxcChoose(value, words) : 0;
    if ((!words && sxcParseNumber(value, &number)) || number < rules[index].least ||
        number > rules[index].most) {
        sxcAddKey(answers, "%s=Reject", rules[index].name);
        return rule != declared;
    }
    if (rule == lesser || rule == both)
        number = sxcMin(number, rules[index].ours);
    else if (rule == greater || rule == either)
        number = sxcMax(number, rules[index].ours);
    memcpy((char *)parameters + rules[index].field, &(uint32_t){(uint32_t)number},
           sizeof(uint32_t));
    if (words)
        sxcAddKey(answers, "%s=%s", rules[index].name, words[number != 0]);
    else if (rule != declared)
        sxcAddKey(answers, "%s=%u", rules[index].name, (unsigned)number);
    return true;
}

bool sxcNegotiate(SxcParameters *parameters, const char *pair, SxcKeys *answers)
{
    static const char *const replies[] = {"NotUnderstood", "Irrelevant", "Reject", NULL};
    size_t nameLength = strcspn(pair, "=");
    if (sxcChoose(pair + nameLength + 1, replies) >= 0)
        return true;
    for (size_t i = 0; i < SXC_COUNT(unanswered); i++) {
        if (sxcValueIf(pair, unanswered[i]))
            return true;
    }
    for (size_t i = 0; i < SXC_COUNT(rules); i++) {
        if (sxcValueIf(pair, rules[i].name))
            return applyRule(i, pair + nameLength + 1, parameters, answers);
    }
    bool isObsolete = sxcValueIf(pair, "IFMarkInt") || sxcValueIf(pair, "OFMarkInt");
    sxcAddKey(answers, "%.*s=%s", (int)nameLength, pair, isObsolete ? "Reject" : "NotUnderstood");
    return true;
}
