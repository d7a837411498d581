/*
 * This uses libxml2's SAX2 push parser and not xmlTextReader, whose elements hold no line number
 * past 65,535 and which builds a node for every element and attribute.
 */
#include "format/xml.h"

#include <errno.h>
#include <fcntl.h>
#include <libxml/parser.h>
#include <libxml/parserInternals.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/arithmetic.h"
#include "base/file.h"
#include "base/number.h"
#include "base/url.h"
#include "format/textfile.h"
#include "format/xmlfault.h"

typedef struct Parser {
    xmlParserCtxtPtr xml;
    const char *file;
    SxcElementHandler handler;
    void *context;
    unsigned depth;
    bool sawRoot;
    SXC_VECTOR(char) values;
    size_t sinceElement; /* the bytes that were pushed after the piece that held the last tag */
    size_t failedLine;   /* 0 until something fails */
    SxcError *error;
} Parser;

static size_t currentLine(const Parser *parser)
{
    return parser->xml->input ? (size_t)parser->xml->input->line : 1;
}

/* The parser stands at the end of the tag, which is still in its buffer and holds no other '<'. */
static size_t lineOfTagStart(const Parser *parser)
{
    const xmlParserInput *input = parser->xml->input;
    size_t line = currentLine(parser);
    const xmlChar *start = memrchr(input->base, '<', (size_t)(input->cur - input->base));
    for (const xmlChar *at = start; at && at < input->cur; at++) {
        if (*at == '\n')
            line--;
    }
    return line;
}

static void stopAt(Parser *parser, size_t line)
{
    parser->failedLine = sxcMax(line, 1);
    xmlStopParser(parser->xml);
}

/* libxml2 gives each attribute as this many pointers. */
enum {
    nameField,
    prefixField,
    namespaceField,
    valueField,
    valueEndField,
    fieldCount
};

static size_t valueLengthOf(const xmlChar **fields)
{
    return (size_t)(fields[valueEndField] - fields[valueField]);
}

/* Such an attribute only tells an editor where the schema is. */
static bool isSchemaHint(const xmlChar **fields)
{
    return xmlStrEqual(fields[namespaceField],
                       BAD_CAST "http://www.w3.org/2001/XMLSchema-instance");
}

static bool collectAttributes(Parser *parser, size_t count, const xmlChar **attributes,
                              SxcElement *element)
{
    size_t room = 0;
    for (size_t i = 0; i < count; i++)
        room += valueLengthOf(&attributes[fieldCount * i]) + 1;
    if (!SXC_RESERVE(&parser->values, room))
        return SXC_NO_MEMORY(parser->error);

    char *value = parser->values.items;
    element->attributeCount = 0;
    for (size_t i = 0; i < count; i++) {
        const xmlChar **fields = &attributes[fieldCount * i];
        if (isSchemaHint(fields))
            continue;
        const char *name = (const char *)fields[nameField];
        const char *prefix = (const char *)fields[prefixField];
        if (prefix || element->attributeCount == SXC_MAX_ATTRIBUTES)
            return SXC_FAIL(parser->error, sxcErrorInvalid,
                            "<%s> has an unknown attribute \"%s%s%s\"", element->name,
                            prefix ? prefix : "", prefix ? ":" : "", name);
        size_t length = valueLengthOf(fields);
        memcpy(value, fields[valueField], length);
        value[length] = '\0';
        element->attributes[element->attributeCount++] = (SxcAttribute){name, value};
        value += length + 1;
    }
    return true;
}

static bool handleElement(Parser *parser, const char *prefix, size_t attributeCount,
                          const xmlChar **attributes, SxcElement *element)
{
    if (prefix)
        return SXC_FAIL(parser->error, sxcErrorInvalid, "unknown element <%s:%s>", prefix,
                        element->name);
    if (!collectAttributes(parser, attributeCount, attributes, element))
        return false;
    return parser->handler(parser->context, element, parser->error);
}

static void startElement(void *context, const xmlChar *name, const xmlChar *prefix,
                         const xmlChar *uri, int namespaceCount, const xmlChar **namespaces,
                         int attributeCount, int defaultedCount, const xmlChar **attributes)
{
    (void)uri, (void)namespaceCount, (void)namespaces, (void)defaultedCount;
    Parser *parser = context;
    if (parser->failedLine)
        return;
    SxcElement element;
    element.file = parser->file;
    element.name = (const char *)name;
    element.depth = parser->depth++;
    element.line = lineOfTagStart(parser);
    parser->sawRoot = true;
    parser->sinceElement = 0;
    if (!handleElement(parser, (const char *)prefix, (size_t)attributeCount, attributes, &element))
        stopAt(parser, element.line);
}

static void endElement(void *context, const xmlChar *name, const xmlChar *prefix,
                       const xmlChar *uri)
{
    (void)name, (void)prefix, (void)uri;
    ((Parser *)context)->depth--;
}

static void refuseText(void *context, const xmlChar *text, int length)
{
    Parser *parser = context;
    int start = 0;
    while (start < length && IS_BLANK_CH(text[start]))
        start++;
    if (start == length || parser->failedLine)
        return;
    /* The message quotes only the first word, since the text may be a URL with its secret. */
    int end = start;
    while (end < length && !strchr(" \t\r\n%:", text[end]))
        end++;
    size_t line = currentLine(parser);
    for (int i = end; i < length && line > 1; i++) {
        if (text[i] == '\n')
            line--;
    }
    sxcSetError(parser->error, sxcErrorInvalid, "stray text \"%.*s\": values belong in attributes",
                end - start, (const char *)text + start);
    stopAt(parser, line);
}

/* NOLINTNEXTLINE(readability-non-const-parameter): libxml2 sets the signature */
static void refuseEntity(void *context, const xmlChar *name, int type, const xmlChar *publicId,
                         const xmlChar *systemId, xmlChar *content)
{
    (void)type, (void)publicId, (void)systemId, (void)content;
    Parser *parser = context;
    sxcSetError(parser->error, sxcErrorInvalid,
                "the entity \"%s\" is refused: entities are never loaded or expanded",
                (const char *)name);
    stopAt(parser, currentLine(parser));
}

/* libxml2 has made the argument of its error handlers constant. */
#if LIBXML_VERSION >= 21200
typedef const xmlError *Problem;
#else
typedef xmlError *Problem;
#endif

static void noteError(void *context, Problem problem)
{
    Parser *parser = context;
    bool isHarmless =
        problem->level == XML_ERR_WARNING && problem->code != XML_WAR_UNDECLARED_ENTITY;
    if (parser->failedLine || isHarmless)
        return;
    SxcXmlProgress progress = {parser->sawRoot, parser->depth, parser->sinceElement};
    sxcExplainXmlFault(problem, progress, parser->error);
    parser->failedLine = sxcMax((size_t)problem->line, 1);
}

static bool push(Parser *parser, const char *text, size_t length, bool last)
{
    parser->sinceElement += length;
    int status = xmlParseChunk(parser->xml, text, (int)length, last);
    if (status != XML_ERR_OK && !parser->failedLine) {
        sxcSetError(parser->error, sxcErrorInvalid, "malformed XML");
        parser->failedLine = currentLine(parser);
    }
    return !parser->failedLine;
}

static bool pushText(void *context, const char *text, size_t length)
{
    return push(context, text, length, false);
}

static bool parse(Parser *parser, int fd)
{
    static pthread_once_t initialised = PTHREAD_ONCE_INIT;
    pthread_once(&initialised, xmlInitParser);

    /* With no handler that finds an entity or a DTD, the parser has no way to load one. */
    xmlSAXHandler handlers = {
        .initialized = XML_SAX2_MAGIC,
        .startElementNs = startElement,
        .endElementNs = endElement,
        .characters = refuseText,
        .cdataBlock = refuseText,
        .entityDecl = refuseEntity,
        .serror = noteError,
    };
    parser->xml = xmlCreatePushParserCtxt(&handlers, parser, NULL, 0, NULL);
    if (!parser->xml)
        return SXC_NO_MEMORY(parser->error);
    xmlCtxtUseOptions(parser->xml, XML_PARSE_NONET | XML_PARSE_NOENT | XML_PARSE_IGNORE_ENC);
    bool good = sxcReadXmlText(fd, pushText, parser, parser->error) && push(parser, NULL, 0, true);
    if (!good && !parser->failedLine && parser->error->status == sxcErrorInvalid)
        parser->failedLine = currentLine(parser);
    xmlFreeDoc(parser->xml->myDoc);
    xmlFreeParserCtxt(parser->xml);
    return good;
}

bool sxcReadXml(const char *path, SxcElementHandler handler, void *context, SxcError *error)
{
    bool standardInput = strcmp(path, "-") == 0;
    int fd = standardInput ? STDIN_FILENO : open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return SXC_FAIL(error, sxcErrorNotReady, "%s: %s", sxcShownUrl(path).text,
                        sxcErrnoText(errno));
    Parser parser = {.file = path, .handler = handler, .context = context, .error = error};
    bool good = parse(&parser, fd);
    if (parser.failedLine)
        sxcPrefixError(error, "%s:%zu", path, parser.failedLine);
    else if (!good)
        sxcPrefixError(error, "%s", path);
    free(parser.values.items);
    if (!standardInput)
        close(fd);
    return good;
}

const char *sxcAttribute(const SxcElement *element, const char *name)
{
    for (size_t i = 0; i < element->attributeCount; i++) {
        if (strcmp(element->attributes[i].name, name) == 0)
            return element->attributes[i].value;
    }
    return NULL;
}

static size_t indexOfAttribute(const SxcElement *element, const char *name, size_t length)
{
    for (size_t i = 0; i < element->attributeCount; i++) {
        const char *other = element->attributes[i].name;
        if (other[0] == name[0] && strncmp(other, name, length) == 0 && !other[length])
            return i;
    }
    return SXC_NONE;
}

static bool refuseAttribute(const SxcElement *element, const char *name, const char *names,
                            SxcError *error)
{
    char known[128];
    size_t length = 0;
    for (; *names && length + 3 < sizeof known; names++) {
        if (*names == ' ')
            known[length++] = ',';
        if (*names != '?')
            known[length++] = *names;
    }
    known[length] = '\0';
    return SXC_FAIL(error, sxcErrorInvalid, "<%s> has an unknown attribute \"%s\"; it takes %s",
                    element->name, name, length ? known : "none");
}

bool sxcExpectAttributes(const SxcElement *element, const char *names, SxcError *error)
{
    uint32_t expected = 0;
    const char *missing = NULL;
    for (const char *name = names; *name;) {
        size_t length = 0;
        while (name[length] && name[length] != ' ' && name[length] != '?')
            length++;
        size_t index = indexOfAttribute(element, name, length);
        if (index != SXC_NONE)
            expected |= 1U << index;
        else if (name[length] != '?' && !missing)
            missing = name;
        for (name += length; *name == ' ' || *name == '?';)
            name++;
    }
    /* A misspelt attribute is also a missing one, and its spelling is the better clue. */
    for (size_t i = 0; i < element->attributeCount; i++) {
        if (!(expected & 1U << i))
            return refuseAttribute(element, element->attributes[i].name, names, error);
    }
    if (missing)
        return SXC_FAIL(error, sxcErrorInvalid, "<%s> needs the attribute \"%.*s\"", element->name,
                        (int)strcspn(missing, " "), missing);
    return true;
}

static bool isFirstVersion(const char *text)
{
    uint64_t number;
    const char *problem = sxcParseNumber(text, &number);
    return !problem && number == 1;
}

bool sxcExpectRoot(const SxcElement *element, const char *name, const char *attributes,
                   SxcError *error)
{
    if (strcmp(element->name, name) != 0)
        return SXC_FAIL(error, sxcErrorInvalid,
                        "unknown element <%s>: the file must start with <%s>", element->name, name);
    SxcAttribute version = {"version", sxcAttribute(element, "version")};
    if (version.value && !isFirstVersion(version.value))
        return sxcBadValue(&version, "is unknown: this release reads version 1", error);
    return sxcExpectAttributes(element, attributes, error);
}

bool sxcBadValue(const SxcAttribute *attribute, const char *problem, SxcError *error)
{
    char shown[160];
    sxcFormat(shown, sizeof shown, "%s", sxcShownUrl(attribute->value).text);
    return SXC_FAIL(error, sxcErrorInvalid, "%s=\"%s\" %s", attribute->name, shown, problem);
}

const char *sxcKeepText(SxcNames *strings, const char *text, SxcError *error)
{
    uint32_t number = text ? sxcNamesAdd(strings, text) : SXC_NO_NAME;
    if (number == SXC_NO_NAME) {
        (void)SXC_NO_MEMORY(error);
        return NULL;
    }
    return strings->texts.items[number];
}

const char *sxcKeepPath(SxcNames *strings, const SxcElement *element, const char *path,
                        SxcError *error)
{
    char *joined = sxcPathBeside(element->file, path);
    const char *kept = sxcKeepText(strings, joined, error);
    free(joined);
    return kept;
}

static bool readSize(const SxcElement *element, const char *name, SxcNumberParser parser,
                     uint64_t *size, SxcError *error)
{
    SxcAttribute attribute = {name, sxcAttribute(element, name)};
    if (!attribute.value)
        return true;
    const char *problem = parser(attribute.value, size);
    if (problem)
        return sxcBadValue(&attribute, problem, error);
    if (*size == 0)
        return sxcBadValue(&attribute, "must be more than 0", error);
    return true;
}

bool sxcValueIs(const SxcAttribute *attribute, const char *word)
{
    const char *value = attribute->value + strspn(attribute->value, " ");
    size_t length = strlen(word);
    return strncmp(value, word, length) == 0 && value[length + strspn(value + length, " ")] == '\0';
}

bool sxcReadBoolean(const SxcAttribute *attribute, bool *value, SxcError *error)
{
    const char *problem = sxcParseBoolean(attribute->value, value);
    return !problem || sxcBadValue(attribute, problem, error);
}

static bool readSizes(const SxcElement *element, SxcDeviceSpec *spec, SxcError *error)
{
    if (!readSize(element, "block-size", sxcParseBytes, &spec->blockSize, error))
        return false;
    if (!readSize(element, "size", sxcParseSize, &spec->imageSize, error))
        return false;
    return readSize(element, "capacity", sxcParseSize, &spec->capacity, error);
}

static bool readUrl(const SxcElement *element, SxcNames *strings, SxcDeviceSpec *spec,
                    SxcError *error)
{
    SxcAttribute url = {"url", sxcAttribute(element, "url")};
    if (!url.value)
        return true;
    if (!url.value[0])
        return sxcBadValue(&url, "is empty", error);
    if (sxcIsPath(url.value))
        spec->url = sxcKeepPath(strings, element, url.value, error);
    else
        spec->url = sxcKeepText(strings, url.value, error);
    return spec->url != NULL;
}

bool sxcReadDeviceElement(const SxcElement *element, const char *others, SxcNames *strings,
                          SxcDeviceSpec *spec, SxcError *error)
{
    *spec = (SxcDeviceSpec){.size = sizeof *spec};
    const char *sizes = "";
    if (strcmp(element->name, "disk") == 0) {
        spec->kind = sxcDeviceDisk;
        sizes = " block-size? size?";
    } else if (strcmp(element->name, "tape") == 0) {
        spec->kind = sxcDeviceTape;
        sizes = " capacity?";
    }
    char names[128];
    sxcFormat(names, sizeof names, "name url?%s%s%s", sizes, others[0] ? " " : "", others);
    if (!sxcExpectAttributes(element, names, error))
        return false;
    if (!readSizes(element, spec, error))
        return false;
    spec->name = sxcKeepText(strings, sxcAttribute(element, "name"), error);
    if (!spec->name)
        return false;
    return readUrl(element, strings, spec, error);
}
