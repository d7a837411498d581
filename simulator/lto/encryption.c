#include "simulator/lto/encryption.h"

#include "base/arithmetic.h"

enum {
    tapeProtocol = 0x20,
    settingPage = 0x0010, /* going out */
    capabilitiesPage = 0x0010,
    statusPage = 0x0020,
    nextRecordPage = 0x0021,

    modeOff = 0,
    modeOn = 2,
    modeMixed = 3, /* it also reads clear records */
    forgetsAtUnload = 0x04,
    aesGcm = 1,
    keyAt = 20,

    recordIsClear = 3,
    recordIsDecryptable = 5,
    recordLacksKey = 6,

    noKey = 0x7401,
    unexpectedlyClear = 0x7402,
    wrongKey = 0x7403
};

/* Returns the sense code of what is wrong. */
static uint16_t readSetting(const uint8_t *page, size_t length, SxcDriveEncryption *wanted)
{
    if (length < keyAt || 4U + sxcGet16(page + 2) > length)
        return sxcAscListLengthError;
    length = 4U + sxcGet16(page + 2);
    wanted->endsAtUnload = page[5] & forgetsAtUnload;
    wanted->encryptMode = page[6];
    wanted->decryptMode = page[7];
    bool hasModes =
        (page[6] == modeOff || page[6] == modeOn) && page[7] != 1 && page[7] <= modeMixed;
    if (sxcGet16(page) != settingPage || !hasModes)
        return sxcAscInvalidListField;
    if (page[6] == modeOff && page[7] == modeOff)
        return sxcAscNone;
    const size_t labelsAt = keyAt + sxcDriveKeySize;
    bool hasKey = page[8] == aesGcm && page[9] == 0 && sxcGet16(page + 18) == sxcDriveKeySize;
    if (!hasKey || length < labelsAt || length - labelsAt > sxcLongestKeyLabels)
        return sxcAscInvalidListField;
    wanted->key = (SxcDriveKey){.isSet = true, .labelLength = length - labelsAt};
    memcpy(wanted->key.bytes, page + keyAt, sxcDriveKeySize);
    memcpy(wanted->key.labels, page + labelsAt, wanted->key.labelLength);
    return sxcAscNone;
}

void sxcSetDriveEncryption(SxcDriveEncryption *encryption, SxcTask *task, const SxcCdb *cdb)
{
    SxcDriveEncryption wanted = {.keyChanges = encryption->keyChanges + 1};
    uint16_t problem = sxcAscInvalidCdbField;
    if (cdb->mode == tapeProtocol && cdb->address == settingPage)
        problem = readSetting(task->data, task->length, &wanted);
    if (problem)
        sxcAnswerIllegal(task, problem);
    else
        *encryption = wanted;
}

void sxcNoteUnloadForEncryption(SxcDriveEncryption *encryption)
{
    if (encryption->endsAtUnload)
        *encryption = (SxcDriveEncryption){.keyChanges = encryption->keyChanges + 1};
}

static SxcDriveKey keyOfRecord(const SxcKeyStretches *tape, uint64_t position)
{
    for (size_t i = tape->count; i-- > 0;) {
        if (tape->items[i].position <= position)
            return tape->items[i].key;
    }
    return (SxcDriveKey){0};
}

static bool isSameKey(const SxcDriveKey *one, const SxcDriveKey *other)
{
    return one->isSet == other->isSet && memcmp(one->bytes, other->bytes, sxcDriveKeySize) == 0;
}

bool sxcNoteKeyOfWrite(const SxcDriveEncryption *encryption, SxcKeyStretches *tape,
                       uint64_t position)
{
    while (tape->count > 0 && SXC_LAST(tape)->position >= position)
        tape->count--;
    SxcKeyStretch stretch = {.position = position};
    if (encryption->encryptMode == modeOn)
        stretch.key = encryption->key;
    SxcDriveKey before = keyOfRecord(tape, position);
    return isSameKey(&before, &stretch.key) || SXC_PUSH(tape, stretch);
}

uint16_t sxcWhyUnreadable(const SxcDriveEncryption *encryption, const SxcKeyStretches *tape,
                          uint64_t position)
{
    SxcDriveKey key = keyOfRecord(tape, position);
    if (!key.isSet)
        return encryption->decryptMode == modeOn ? unexpectedlyClear : (uint16_t)sxcAscNone;
    if (encryption->decryptMode == modeOff)
        return noKey;
    return isSameKey(&key, &encryption->key) ? (uint16_t)sxcAscNone : wrongKey;
}

/* Each of these fills a page of zeros, and returns its length. */

static size_t encodeCapabilities(uint8_t *page)
{
    const uint32_t aes256Gcm = 0x00010014;
    uint8_t *algorithm = page + 20;
    algorithm[0] = aesGcm;
    sxcPut16(algorithm + 2, 20);
    algorithm[4] = 0xBA; /* it suits the cartridge, authenticates, and is done in hardware */
    sxcPut16(algorithm + 6, 32);
    sxcPut16(algorithm + 8, 12);
    sxcPut16(algorithm + 10, sxcDriveKeySize);
    sxcPut32(algorithm + 20, aes256Gcm);
    return 44;
}

static size_t encodeStatus(const SxcDriveEncryption *encryption, uint8_t *page)
{
    page[5] = encryption->encryptMode;
    page[6] = encryption->decryptMode;
    page[7] = encryption->key.isSet ? aesGcm : 0;
    sxcPut32(page + 8, encryption->keyChanges);
    memcpy(page + 24, encryption->key.labels, encryption->key.labelLength);
    return 24 + encryption->key.labelLength;
}

static size_t encodeNextRecord(const SxcDriveEncryption *encryption, const SxcKeyStretches *tape,
                               uint64_t position, uint8_t *page)
{
    SxcDriveKey key = keyOfRecord(tape, position);
    sxcPut64(page + 4, position);
    page[12] = recordIsClear;
    if (key.isSet) {
        bool lacksKey = sxcWhyUnreadable(encryption, tape, position);
        page[12] = lacksKey ? recordLacksKey : recordIsDecryptable;
        page[13] = aesGcm;
    }
    memcpy(page + 16, key.labels, key.labelLength);
    return 16 + key.labelLength;
}

void sxcReportDriveEncryption(const SxcDriveEncryption *encryption, const SxcKeyStretches *tape,
                              uint64_t position, SxcTask *task, const SxcCdb *cdb)
{
    uint8_t page[24 + sxcLongestKeyLabels] = {0};
    size_t length = 0;
    if (cdb->address == capabilitiesPage)
        length = encodeCapabilities(page);
    else if (cdb->address == statusPage)
        length = encodeStatus(encryption, page);
    else if (cdb->address == nextRecordPage)
        length = encodeNextRecord(encryption, tape, position, page);
    if (cdb->mode != tapeProtocol || length == 0) {
        sxcAnswerIllegal(task, sxcAscInvalidCdbField);
        return;
    }
    sxcPut16(page, (uint16_t)cdb->address);
    sxcPut16(page + 2, (uint16_t)(length - 4));
    sxcAnswerData(task, page, length, cdb->length);
}
