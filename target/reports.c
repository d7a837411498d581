#include "target/reports.h"

#include <string.h>

#include "base/arithmetic.h"

enum {
    noUnit = 0x7F
};

SxcProfile sxcProfileOfPort(const SxcPort *port)
{
    SxcProfile profile = port->nexus->target->settings->profile;
    return sxcIsTape(&port->lun->identity) ? sxcProfileForTapes(profile) : profile;
}

/* The device's own, less what belongs to the way by which we reach it. */
static size_t encodeStandard(const SxcLun *lun, uint8_t *reply)
{
    memcpy(reply, lun->inquiry.bytes, sizeof lun->inquiry.bytes);
    size_t length = sxcMax(lun->inquiry.length, sxcShortestInquiry);
    reply[3] &= 0x0F; /* no ACA, and one level of LUNs */
    reply[4] = (uint8_t)(length - 5);
    reply[5] = 0x08; /* third-party copy, but no port groups or protection */
    reply[6] = 0;    /* one port */
    reply[7] = 0x02; /* it queues commands */
    return length;
}

static size_t encodeBlockLimits(const SxcLun *lun, const SxcPage *own, uint8_t *reply)
{
    uint32_t most = SXC_MAX_TRANSFER / lun->identity.blockSize;
    if (lun->identity.maxTransferBlocks)
        most = (uint32_t)sxcMin(most, lun->identity.maxTransferBlocks);
    memcpy(reply, own->bytes, sxcMin(own->length, 44)); /* up to the limits of atomic writes */
    reply[5] = (uint8_t)sxcMin(reply[5], most / 2);     /* COMPARE AND WRITE */
    sxcPut32(reply + 8, most);
    sxcPut32(reply + 12, (uint32_t)sxcMin(sxcGet32(reply + 12), most));
    return sxcMax(own->length, 16);
}

/* The LUN's designator, and then the target's. */
static size_t encodeDesignators(const SxcPort *port, uint8_t *reply)
{
    const SxcDesignator *target = &port->nexus->target->designator;
    size_t length = sxcEncodeIdentification(&port->lun->identity, reply);
    sxcEncodeDesignation(target, reply + length);
    return sxcFinishVpdPage(&port->lun->identity, sxcVpdIdentification, reply,
                            length + 4 + target->length);
}

/* Returns the length, or 0 if there is no such page. */
static size_t encodePage(const SxcPort *port, uint8_t code, uint8_t reply[SXC_MAX_RESULTS])
{
    const SxcLun *lun = port->lun;
    SxcProfile profile = sxcProfileOfPort(port);
    if (code == sxcVpdIdentification)
        return encodeDesignators(port, reply);
    if (code == sxcVpdThirdPartyCopy && !profile.quirks.lacksCopyPage)
        return sxcEncodeCopyPage(&lun->identity, &profile.limits, sxcResultActions(&profile),
                                 reply);
    for (const SxcPage *own = lun->pages; own < lun->pages + sxcKeptPages; own++) {
        if (own->code == code && code == sxcVpdBlockLimits)
            return sxcFinishVpdPage(&lun->identity, code, reply,
                                    encodeBlockLimits(lun, own, reply));
        if (own->code == code && own->length) {
            memcpy(reply, own->bytes, own->length);
            return sxcFinishVpdPage(&lun->identity, code, reply, own->length);
        }
    }
    return 0;
}

static size_t listPages(const SxcPort *port, uint8_t *reply)
{
    uint8_t ignored[SXC_MAX_RESULTS] = {0};
    size_t length = 5; /* it lists itself first */
    for (unsigned code = sxcVpdSerialNumber; code <= sxcVpdProvisioning; code++) {
        if (encodePage(port, (uint8_t)code, ignored))
            reply[length++] = (uint8_t)code;
    }
    return sxcFinishVpdPage(&port->lun->identity, sxcVpdPages, reply, length);
}

void sxcReportInquiry(const SxcPort *port, SxcTask *task, const SxcCdb *cdb)
{
    uint8_t reply[SXC_MAX_RESULTS] = {0};
    size_t length = 0;
    if (cdb->mode == 0 && cdb->address == 0)
        length =
            port ? encodeStandard(port->lun, reply)
                 : sxcEncodeInquiry(&(SxcIdentity){.peripheral = noUnit, .vendor = "SXC"}, reply);
    else if (port && cdb->mode == sxcInquiryVpd)
        length = cdb->address == sxcVpdPages ? listPages(port, reply)
                                             : encodePage(port, (uint8_t)cdb->address, reply);
    if (length)
        sxcAnswerData(task, reply, length, cdb->length);
    else
        sxcAnswerIllegal(task, port ? sxcAscInvalidCdbField : sxcAscNoSuchLun);
}

void sxcReportLuns(const SxcNexus *nexus, SxcTask *task, const SxcCdb *cdb)
{
    const uint64_t onlyWellKnown = 1;
    uint8_t reply[8 + 8 * SXC_MAX_LUNS] = {0};
    size_t count = cdb->address == onlyWellKnown ? 0 : nexus->portCount;
    sxcPut32(reply, (uint32_t)(8 * count));
    for (size_t i = 0; i < count; i++)
        sxcPut16(reply + 8 + 8 * i, nexus->ports[i].grant.number);
    if (cdb->address <= 2)
        sxcAnswerData(task, reply, 8 + 8 * count, cdb->length);
    else
        sxcAnswerIllegal(task, sxcAscInvalidCdbField);
}

void sxcReportSense(SxcTask *task, const SxcCdb *cdb, SxcSense sense)
{
    uint8_t reply[SXC_MAX_SENSE];
    sxcAnswerData(task, reply, sxcEncodeSense(&sense, reply), cdb->length);
}
