/* Turns a job file into devices and orders. job.xsd describes the same format. */
#include <sxc/job.h>

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "aco/limits.h"
#include "aco/order.h"
#include "base/arithmetic.h"
#include "base/number.h"
#include "format/xml.h"
#include "transform/kinds.h"

struct SxcJob {
    SXC_VECTOR(SxcDeviceSpec) devices;
    SXC_VECTOR(SxcOrder) orders;
    SxcIndexes deviceLines;
    SxcIndexes orderLines;
    SxcNames deviceNames;
    SxcNames strings;
    SXC_VECTOR(void *) literals;
    bool inOrders;
    bool sawOrders;
};

static const struct {
    const char *attributes;
    const char *exactlyOneOf[5];
} syntax[SXC_LAST_ORDER_TYPE + 1] = {
    [sxcOpDiskToFifo] = {"disk lba blocks fifo", {NULL}},
    [sxcOpDiskPartToFifo] = {"disk lba offset bytes fifo", {NULL}},
    [sxcOpDiskBytesToFifo] = {"disk offset bytes fifo", {NULL}},
    [sxcOpTapeToFifo] = {"tape records record-size fifo", {NULL}},
    [sxcOpTapePartToFifo] = {"tape record-size offset bytes fifo", {NULL}},
    [sxcOpLiteralToFifo] = {"fifo hex? text? file? zeros?", {"hex", "text", "file", "zeros"}},
    [sxcOpFifoToFifoMove] = {"from to bytes", {NULL}},
    [sxcOpFifoToFifoCopy] = {"from to bytes", {NULL}},
    [sxcOpFifoToDiscard] = {"fifo bytes", {NULL}},
    [sxcOpFifoToDisk] = {"fifo disk lba blocks pad?", {NULL}},
    [sxcOpFifoToDiskPart] = {"fifo disk lba offset bytes", {NULL}},
    [sxcOpFifoToDiskBytes] = {"fifo disk offset bytes", {NULL}},
    [sxcOpFifoToTape] = {"fifo tape records record-size pad?", {NULL}},
    [sxcOpFifoToApplication] = {"fifo bytes file", {NULL}},
    [sxcOpMarker] = {"fifo name", {NULL}},
    [sxcOpWriteFilemarks] = {"tape count", {NULL}},
    [sxcOpSpace] = {"tape records? filemarks?", {"records", "filemarks"}},
    [sxcOpLocate] = {"tape position", {NULL}},
    [sxcOpRewind] = {"tape", {NULL}},
    [sxcOpFlush] = {"disk", {NULL}},
    [sxcOpConcrete] = {"from to hex", {NULL}},
    [sxcOpFifoTransform] = {"from to bytes op key?", {NULL}},
};

/* One attribute on its way into an order. */
typedef struct Field {
    SxcJob *job;
    const SxcElement *element;
    const SxcAttribute *attribute;
    SxcOrder *order;
    SxcError *error;
} Field;

static bool refuse(const Field *field, const char *problem)
{
    return sxcBadValue(field->attribute, problem, field->error);
}

static bool readNumber(const Field *field, SxcNumberParser parser, uint64_t *number)
{
    const char *problem = parser(field->attribute->value, number);
    return !problem || refuse(field, problem);
}

/* A number, or "all" if the order takes that. */
static bool readAmount(const Field *field, SxcNumberParser parser, uint64_t *number)
{
    bool takesAll = sxcOrderTraits(field->order->type)->flags & sxcOrderAll;
    if (takesAll && sxcValueIs(field->attribute, "all")) {
        field->order->flags |= sxcOrderAll;
        return true;
    }
    return readNumber(field, parser, number);
}

static bool readName(const Field *field, const char **name)
{
    if (!field->attribute->value[0])
        return refuse(field, "is empty");
    *name = sxcKeepText(&field->job->strings, field->attribute->value, field->error);
    return *name;
}

static bool findDevice(const Field *field, uint32_t *device)
{
    *device = sxcNamesFind(&field->job->deviceNames, field->attribute->value);
    return *device != SXC_NO_NAME ||
           refuse(field, "is an unknown device: no <disk> or <tape> above has that name");
}

/* Takes over data, even on failure. */
static bool keepLiteral(const Field *field, void *data, size_t length)
{
    if (!data || !SXC_PUSH(&field->job->literals, data)) {
        free(data);
        return SXC_NO_MEMORY(field->error);
    }
    field->order->data = data;
    field->order->bytes = length;
    return true;
}

static bool readDevice(const Field *field)
{
    return findDevice(field, &field->order->device);
}

static bool readFrom(const Field *field)
{
    return field->order->type == sxcOpConcrete ? readDevice(field)
                                               : readName(field, &field->order->fifo);
}

static bool readTo(const Field *field)
{
    SxcOrder *order = field->order;
    return order->type == sxcOpConcrete ? findDevice(field, &order->toDevice)
                                        : readName(field, &order->toFifo);
}

/* A disk's LBA, or a tape's position, which shares its place in the order. */
static bool readAddress(const Field *field)
{
    return readNumber(field, sxcParseNumber, &field->order->lba);
}

static bool readOffset(const Field *field)
{
    return readNumber(field, sxcParseBytes, &field->order->offset);
}

static bool readBytes(const Field *field)
{
    return readAmount(field, sxcParseBytes, &field->order->bytes);
}

static bool readCount(const Field *field)
{
    if (field->order->type != sxcOpSpace)
        return readAmount(field, sxcParseNumber, &field->order->count);
    const char *problem = sxcParseSigned(field->attribute->value, &field->order->distance);
    return !problem || refuse(field, problem);
}

static bool readFilemarks(const Field *field)
{
    field->order->flags |= sxcOrderFilemarks;
    return readCount(field);
}

static bool readRecordSize(const Field *field)
{
    uint64_t size;
    if (!readNumber(field, sxcParseBytes, &size))
        return false;
    field->order->recordSize = (uint32_t)size;
    return size <= SXC_MAX_RECORD_SIZE || refuse(field, "is past the limit of 16777215");
}

static bool readPad(const Field *field)
{
    bool pads;
    if (!sxcReadBoolean(field->attribute, &pads, field->error))
        return false;
    if (pads)
        field->order->flags |= sxcOrderPad;
    return true;
}

/* A marker's name, or a key's, which shares its place in the order. */
static bool readOwnName(const Field *field)
{
    return readName(field, &field->order->name);
}

static bool readTransform(const Field *field)
{
    for (SxcTransform transform = sxcCompress; sxcTransformName(transform); transform++) {
        field->order->transform = transform;
        if (sxcValueIs(field->attribute, sxcTransformName(transform)))
            return true;
    }
    return refuse(field, "is not compress, decompress, encrypt, decrypt, add-checksum or "
                         "verify-checksum");
}

static bool readZeros(const Field *field)
{
    field->order->flags |= sxcOrderZeros;
    return readNumber(field, sxcParseBytes, &field->order->bytes);
}

static bool readText(const Field *field)
{
    return keepLiteral(field, strdup(field->attribute->value), strlen(field->attribute->value));
}

static bool readHex(const Field *field)
{
    const char *text = field->attribute->value;
    uint8_t *bytes = malloc(strlen(text) / 2 + 1);
    if (!bytes)
        return SXC_NO_MEMORY(field->error);
    size_t length = 0;
    for (;; text += 2) {
        text += strspn(text, " \t\r\n");
        if (!*text)
            break;
        int high = sxcHexDigit(text[0]);
        int low = sxcHexDigit(text[1]);
        if (high < 0 || low < 0) {
            free(bytes);
            return refuse(field, "is not pairs of hex digits");
        }
        bytes[length++] = (uint8_t)(high << 4 | low);
    }
    return keepLiteral(field, bytes, length);
}

static bool refuseFile(const Field *field, int problem)
{
    char text[128];
    return refuse(field, sxcFormat(text, sizeof text, "cannot be read: %s", sxcErrnoText(problem)));
}

/* Reads to the end, or until the bytes are past the limit of a literal. Returns 0 or an errno
 * value. */
static int readToEnd(int fd, SxcBytes *bytes)
{
    while (bytes->count <= SXC_MAX_BUFFER_BYTES) {
        if (!SXC_RESERVE(bytes, bytes->count + 4096))
            return ENOMEM;
        ssize_t got =
            read(fd, bytes->items + bytes->count, sxcMin(bytes->capacity - bytes->count, SXC_MIB));
        if (got == 0)
            break;
        if (got > 0)
            bytes->count += (size_t)got;
        else if (errno != EINTR)
            return errno;
    }
    return 0;
}

/* For a pipe and the like, whose length shows only at its end. */
static bool readWhole(const Field *field, int fd)
{
    SxcBytes bytes = {0};
    int problem = readToEnd(fd, &bytes);
    if (!problem && bytes.count <= SXC_MAX_BUFFER_BYTES)
        return keepLiteral(field, bytes.items, bytes.count);
    free(bytes.items);
    if (problem)
        return refuseFile(field, problem);
    return refuse(field, "is no plain file, and is past the limit of 1 GiB");
}

/* The files of /proc call themselves plain and empty, whatever they hold. */
static bool statesItsSize(int fd, const struct stat *status)
{
    if (!S_ISREG(status->st_mode))
        return false;
    char byte;
    return status->st_size > 0 || pread(fd, &byte, 1, 0) == 0;
}

/* A plain file is only measured now, and read when the order runs. */
static bool measureLiteralFile(const Field *field, int fd)
{
    struct stat status;
    if (fstat(fd, &status) == 0 && statesItsSize(fd, &status)) {
        field->order->bytes = (uint64_t)status.st_size;
        return true;
    }
    field->order->path = NULL;
    return readWhole(field, fd);
}

static bool readFile(const Field *field)
{
    SxcOrder *order = field->order;
    if (!field->attribute->value[0])
        return refuse(field, "is empty");
    order->path =
        sxcKeepPath(&field->job->strings, field->element, field->attribute->value, field->error);
    if (!order->path)
        return false;
    if (order->type != sxcOpLiteralToFifo)
        return true;

    int fd = open(order->path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return refuseFile(field, errno);
    bool good = measureLiteralFile(field, fd);
    close(fd);
    return good;
}

static const struct {
    const char *attribute;
    bool (*read)(const Field *field);
} readers[] = {
    {"fifo", readFrom},
    {"disk", readDevice},
    {"lba", readAddress},
    {"blocks", readCount},
    {"bytes", readBytes},
    {"from", readFrom},
    {"to", readTo},
    {"tape", readDevice},
    {"records", readCount},
    {"record-size", readRecordSize},
    {"offset", readOffset},
    {"text", readText},
    {"hex", readHex},
    {"zeros", readZeros},
    {"file", readFile},
    {"pad", readPad},
    {"name", readOwnName},
    {"op", readTransform},
    {"key", readOwnName},
    {"count", readCount},
    {"filemarks", readFilemarks},
    {"position", readAddress},
};

static bool expectOneOf(const SxcElement *element, const char *const *choices, SxcError *error)
{
    size_t present = 0;
    for (size_t i = 0; choices[i]; i++)
        present += sxcAttribute(element, choices[i]) != NULL;
    if (!choices[0] || present == 1)
        return true;
    char list[64] = "";
    for (size_t i = 0; choices[i]; i++)
        sxcFormat(list + strlen(list), sizeof list - strlen(list), "%s%s", i ? ", " : "",
                  choices[i]);
    return SXC_FAIL(error, sxcErrorInvalid, "<%s> needs exactly one of %s", element->name, list);
}

static bool readOrder(SxcJob *job, const SxcElement *element, SxcError *error)
{
    SxcOrder order = {.type = sxcOpDiskToFifo};
    while (order.type <= SXC_LAST_ORDER_TYPE &&
           strcmp(sxcOrderName(order.type), element->name) != 0)
        order.type++;
    if (order.type > SXC_LAST_ORDER_TYPE)
        return SXC_FAIL(error, sxcErrorInvalid, "unknown element <%s>: it is not an order",
                        element->name);
    if (job->orders.count == SXC_MAX_ORDERS)
        return SXC_FAIL(error, sxcErrorLimit, "the job has more than the limit of %u orders",
                        SXC_MAX_ORDERS);
    if (!sxcExpectAttributes(element, syntax[order.type].attributes, error))
        return false;
    if (!expectOneOf(element, syntax[order.type].exactlyOneOf, error))
        return false;

    for (size_t i = 0; i < element->attributeCount; i++) {
        Field field = {job, element, &element->attributes[i], &order, error};
        size_t reader = 0;
        while (strcmp(readers[reader].attribute, field.attribute->name) != 0)
            reader++;
        if (!readers[reader].read(&field))
            return false;
    }
    if (!SXC_PUSH(&job->orders, order) || !SXC_PUSH(&job->orderLines, (uint32_t)element->line))
        return SXC_NO_MEMORY(error);
    return true;
}

static bool declareDevice(SxcJob *job, const SxcElement *element, SxcError *error)
{
    SxcDeviceSpec spec;
    if (!sxcReadDeviceElement(element, "", &job->strings, &spec, error))
        return false;
    if (sxcNamesFind(&job->deviceNames, spec.name) != SXC_NO_NAME)
        return SXC_FAIL(error, sxcErrorInvalid, "a second device is named \"%s\"", spec.name);
    if (job->devices.count == SXC_MAX_DEVICES)
        return SXC_FAIL(error, sxcErrorLimit, "the job has more than the limit of %d devices",
                        SXC_MAX_DEVICES);
    if (sxcNamesAdd(&job->deviceNames, spec.name) == SXC_NO_NAME)
        return SXC_NO_MEMORY(error);
    if (!SXC_PUSH(&job->devices, spec) || !SXC_PUSH(&job->deviceLines, (uint32_t)element->line))
        return SXC_NO_MEMORY(error);
    return true;
}

static bool readElement(void *context, const SxcElement *element, SxcError *error)
{
    SxcJob *job = context;
    if (element->depth == 0)
        return sxcExpectRoot(element, "job", "version", error);
    if (element->depth == 2 && job->inOrders)
        return readOrder(job, element, error);
    if (element->depth > 1)
        return SXC_FAIL(error, sxcErrorInvalid,
                        "<%s> stands inside an element that holds none; is a \"/>\" missing?",
                        element->name);

    job->inOrders = strcmp(element->name, "orders") == 0;
    if (job->inOrders && job->sawOrders)
        return SXC_FAIL(error, sxcErrorInvalid, "a job has only one <orders>");
    if (job->inOrders) {
        job->sawOrders = true;
        return sxcExpectAttributes(element, "", error);
    }
    if (strcmp(element->name, "disk") == 0 || strcmp(element->name, "tape") == 0)
        return declareDevice(job, element, error);
    return SXC_FAIL(error, sxcErrorInvalid,
                    "unknown element <%s>: <job> holds <disk>, <tape> and <orders>", element->name);
}

static bool load(SxcJob *job, const char *path, SxcError *error)
{
    if (!path)
        return SXC_FAIL(error, sxcErrorInvalid, "the job's path is NULL");
    if (!job)
        return SXC_NO_MEMORY(error);
    if (!sxcReadXml(path, readElement, job, error))
        return false;
    if (!job->sawOrders)
        return SXC_FAIL(error, sxcErrorInvalid, "%s:1: the job has no <orders>", path);
    return true;
}

SxcJob *sxcJobLoad(const char *path, SxcResult *result)
{
    SxcError error = SXC_NO_ERROR;
    SxcJob *job = calloc(1, sizeof *job);
    if (!load(job, path, &error)) {
        sxcJobFree(job);
        job = NULL;
    }
    sxcPublishResult(&(SxcResult){0}, &error, result);
    return job;
}

void sxcJobFillCommand(const SxcJob *job, SxcCommand *command)
{
    command->devices = job->devices.items;
    command->deviceCount = job->devices.count;
    command->orders = job->orders.items;
    command->orderCount = job->orders.count;
}

size_t sxcJobLine(const SxcJob *job, const SxcResult *result)
{
    if (result->order < job->orderLines.count)
        return job->orderLines.items[result->order];
    return result->device < job->deviceLines.count ? job->deviceLines.items[result->device] : 0;
}

void sxcJobFree(SxcJob *job)
{
    if (!job)
        return;
    for (size_t i = 0; i < job->literals.count; i++)
        free(job->literals.items[i]);
    free(job->literals.items);
    free(job->devices.items);
    free(job->orders.items);
    free(job->deviceLines.items);
    free(job->orderLines.items);
    sxcNamesFree(&job->deviceNames);
    sxcNamesFree(&job->strings);
    free(job);
}
