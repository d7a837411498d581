#include "cli/dot.h"

#include <inttypes.h>
#include <stdio.h>

#include "aco/order.h"
#include "base/names.h"
#include "base/number.h"
#include "transform/codec.h"

typedef struct Node {
    char id[32];
} Node;

static void printNode(Node node, const char *label, const char *shape)
{
    printf("  %s [shape=%s, label=\"", node.id, shape);
    for (; *label; label++) {
        if (*label == '&')
            fputs("&amp;", stdout);
        else if (*label == '\n')
            fputs("\\n", stdout);
        else
            printf("%s%c", *label == '"' || *label == '\\' ? "\\" : "", *label);
    }
    puts("\"];");
}

static Node nodeOf(const char *kind, size_t number)
{
    Node node;
    sxcFormat(node.id, sizeof node.id, "%s%zu", kind, number);
    return node;
}

static bool findFifo(SxcNames *fifos, const char *name, Node *node)
{
    size_t known = fifos->texts.count;
    uint32_t number = sxcNamesAdd(fifos, name);
    *node = nodeOf("fifo", number);
    if (number == known)
        printNode(*node, name, "cds");
    return number != SXC_NO_NAME;
}

static const char *labelOf(const SxcOrder *order)
{
    if (order->path) /* a file, or a marker's name */
        return order->path;
    if (order->type == sxcOpFifoToDiscard)
        return "discarded";
    return order->flags & sxcOrderZeros ? "zeros" : "literal";
}

/* The end of an order that is not its FIFO. */
static Node otherEnd(const SxcOrder *order, size_t index)
{
    if (sxcOrderTraits(order->type)->device != sxcDeviceAny || order->type == sxcOpConcrete)
        return nodeOf("device", order->device);
    printNode(nodeOf("order", index), labelOf(order),
              order->type == sxcOpMarker ? "diamond" : "note");
    return nodeOf("order", index);
}

static void printAmount(const SxcOrder *order)
{
    if (order->flags & sxcOrderAll)
        fputs("\\nall", stdout);
    else if (order->type == sxcOpDiskToFifo || order->type == sxcOpFifoToDisk)
        printf("\\n%" PRIu64 " block%s", order->count, order->count == 1 ? "" : "s");
    else if (order->type == sxcOpTapeToFifo || order->type == sxcOpFifoToTape)
        printf("\\n%" PRIu64 " x %s", order->count, sxcSizeText(order->recordSize).text);
    else if (order->bytes > 0 && order->type != sxcOpConcrete)
        printf("\\n%s", sxcSizeText(order->bytes).text);
}

static bool printOrder(SxcNames *fifos, const SxcOrder *order, size_t index)
{
    SxcFifoRole role = sxcOrderTraits(order->type)->role;
    Node fifo = nodeOf("device", order->type == sxcOpConcrete ? order->toDevice : order->device);
    if (role != sxcRoleNone && !findFifo(fifos, order->fifo, &fifo))
        return false;
    Node other;
    if (role != sxcRoleRelays)
        other = otherEnd(order, index);
    else if (!findFifo(fifos, order->toFifo, &other))
        return false;
    bool inward = role == sxcRoleSupplies || role == sxcRoleNone;
    printf("  %s -> %s [label=\"%zu. %s", inward ? other.id : fifo.id, inward ? fifo.id : other.id,
           index + 1, sxcOrderName(order->type));
    if (order->type == sxcOpFifoTransform)
        printf("\\n%s", sxcTransformName(order->transform));
    printAmount(order);
    puts("\"];");
    return true;
}

bool sxcPrintDot(const SxcCommand *command)
{
    puts("digraph job {\n  rankdir=LR;\n  node [fontname=Helvetica];\n  edge [fontname=Helvetica, "
         "fontsize=10];");
    for (size_t i = 0; i < command->deviceCount; i++)
        printNode(nodeOf("device", i), command->devices[i].name,
                  command->devices[i].kind == sxcDeviceTape ? "doublecircle" : "cylinder");
    SxcNames fifos = {0};
    bool good = true;
    for (size_t i = 0; good && i < command->orderCount; i++)
        good = printOrder(&fifos, &command->orders[i], i);
    sxcNamesFree(&fifos);
    puts("}");
    return good;
}
