-- Wireshark dissector for STURP (draft-lou-manet-sturp-01), with netrig's code points.
-- Usage: tshark -X lua_script:sturp.lua -r capture.pcapng

local HELLO_PORT, TSM_PORT = 61616, 61617
local HELLO_SIZE, TSM_HEADER_SIZE, RECORD_HEADER_SIZE, LINK_SIZE = 24, 28, 24, 12
local VERSION_SIZE = 6
local TABLE, CONTINUATION, FLOOD, SUMMARY = 1, 2, 3, 4
local SERVICE, PREFIX = 1, 2

local tsm_types = { "Request", "Response" }
local record_types = { "Table", "Continuation", "Flood", "Summary" }
local link_types = { "Ethernet", "Wi-Fi", "BLE", "802.15.4", "Power line" }
local extension_types = { "Service", "Prefix" }

local sturp = Proto("sturp", "Sloppy Topology Updates for ad-hoc Routing Protocols")
local fields = {
    router = ProtoField.ipv6("sturp.router", "Router ID"),
    hello = ProtoField.none("sturp.hello", "Hello"),
    hash = ProtoField.uint32("sturp.hash", "Topology hash", base.HEX),
    radius = ProtoField.uint8("sturp.radius", "Sync radius"),
    tsm = ProtoField.none("sturp.tsm", "Topology Synchronization Message"),
    version = ProtoField.uint8("sturp.version", "Version"),
    type = ProtoField.uint8("sturp.type", "Type", base.DEC, tsm_types),
    nonce = ProtoField.uint32("sturp.nonce", "Nonce", base.HEX),
    records = ProtoField.uint16("sturp.records", "Number of records"),
    record_type = ProtoField.uint8("sturp.record.type", "Type", base.DEC, record_types),
    length = ProtoField.uint8("sturp.record.length", "Length"),
    neighbours = ProtoField.uint8("sturp.record.neighbours", "Number of neighbours"),
    node = ProtoField.ipv6("sturp.record.node", "Node ID"),
    sequence = ProtoField.uint16("sturp.record.sequence", "Sequence number"),
    origin = ProtoField.ipv6("sturp.flood.origin", "Origin"),
    number = ProtoField.uint16("sturp.flood.number", "Number"),
    tag = ProtoField.uint32("sturp.summary.tag", "CRC-32 of a node ID", base.HEX),
    held = ProtoField.uint16("sturp.summary.sequence", "Sequence number held"),
    address = ProtoField.bytes("sturp.link.address", "Address"),
    link_type = ProtoField.uint16("sturp.link.type", "Type", base.DEC, link_types),
    cost = ProtoField.uint16("sturp.link.cost", "Cost"),
    extension = ProtoField.uint8("sturp.extension", "Extension", base.DEC, extension_types),
    service = ProtoField.string("sturp.service", "Service"),
    prefix = ProtoField.string("sturp.prefix", "Prefix"),
}
sturp.fields = fields

local malformed = ProtoExpert.new(
    "sturp.malformed", "Malformed STURP message", expert.group.MALFORMED, expert.severity.ERROR
)
sturp.experts = { malformed }

-- The functions below that can meet a fault return its description.

local function dissect_extensions(data, tree)
    local start = 0
    while start < data:len() do
        local left = data:len() - start
        if left < 2 or left < 2 + data:range(start + 1, 1):uint() then
            return "An extension is cut short"
        end
        local kind, length = data:range(start, 1), data:range(start + 1, 1):uint()
        local item = tree:add(fields.extension, kind)
        if kind:uint() == SERVICE and length > 0 then
            local name = data:range(start + 2, length)
            item:add(fields.service, name, name:string(ENC_UTF_8))
        elseif kind:uint() == PREFIX and (length == 5 or length == 17) then
            local bytes = data:range(start + 3, length - 1)
            local address = length == 5 and bytes:ipv4() or bytes:ipv6()
            local text = tostring(address) .. "/" .. data:range(start + 2, 1):uint()
            item:add(fields.prefix, data:range(start + 2, length), text)
        elseif extension_types[kind:uint()] then
            return "An extension has a wrong length"
        end
        start = start + 2 + length
    end
end

local function dissect_record(data, parent)
    local kind, node = data:range(0, 1):uint(), data:range(4, 16)
    local title = (record_types[kind] or "Unknown record") .. " of " .. tostring(node:ipv6())
    local tree = parent:add(data, title)
    tree:add(fields.record_type, data:range(0, 1))
    tree:add(fields.length, data:range(1, 1))
    if kind == FLOOD then
        tree:add(fields.origin, node)
        tree:add(fields.number, data:range(22, 2))
    end
    if kind == SUMMARY then
        if (data:len() - RECORD_HEADER_SIZE) % VERSION_SIZE ~= 0 then
            return "A summary is cut short"
        end
        for start = RECORD_HEADER_SIZE, data:len() - 1, VERSION_SIZE do
            tree:add(fields.tag, data:range(start, 4)):add(fields.held, data:range(start + 4, 2))
        end
    end
    if kind ~= TABLE and kind ~= CONTINUATION then
        return
    end
    tree:add(fields.neighbours, data:range(2, 1))
    tree:add(fields.node, node)
    tree:add(fields.sequence, data:range(22, 2))
    local links_end = RECORD_HEADER_SIZE + LINK_SIZE * data:range(2, 1):uint()
    if links_end > data:len() then
        return "A record is too short for its links"
    end
    for start = RECORD_HEADER_SIZE, links_end - 1, LINK_SIZE do
        local address = data:range(start, 8)
        local link = tree:add(data:range(start, LINK_SIZE), "Link to " .. address:bytes():tohex())
        link:add(fields.address, address)
        link:add(fields.link_type, data:range(start + 8, 2))
        link:add(fields.cost, data:range(start + 10, 2))
    end
    if links_end < data:len() then
        return dissect_extensions(data:range(links_end, data:len() - links_end), tree)
    end
end

local function dissect_tsm(data, columns, parent)
    if data:len() < TSM_HEADER_SIZE then
        return "A TSM is cut short"
    end
    local tree = parent:add(fields.tsm, data())
    local kind, count = tsm_types[data(1, 1):uint()], data(24, 2):uint()
    tree:add(fields.version, data(0, 1))
    tree:add(fields.type, data(1, 1))
    if data(0, 1):uint() ~= 1 or not kind then
        return "A TSM has an unknown version or type"
    end
    tree:add(fields.router, data(4, 16))
    tree:add(fields.nonce, data(20, 4))
    tree:add(fields.records, data(24, 2))
    columns.info = string.format(
        "TSM %s from %s, %d records", kind, tostring(data(4, 16):ipv6()), count
    )
    local start = TSM_HEADER_SIZE
    for _ = 1, count do
        local left = data:len() - start
        local length = left >= RECORD_HEADER_SIZE and data(start + 1, 1):uint() or 0
        if length < RECORD_HEADER_SIZE or length > left then
            return "A record has a wrong length"
        end
        local fault = dissect_record(data(start, length), tree)
        if fault then
            return fault
        end
        start = start + length
    end
    if start < data:len() then
        return "Bytes follow the last record"
    end
end

local function dissect_hello(data, columns, parent)
    if data:len() ~= HELLO_SIZE then
        return "A Hello has 24 bytes"
    end
    local tree = parent:add(fields.hello, data())
    tree:add(fields.router, data(0, 16))
    tree:add(fields.hash, data(16, 4))
    tree:add(fields.radius, data(23, 1))
    columns.info = string.format(
        "Hello from %s, hash %s, radius %d",
        tostring(data(0, 16):ipv6()), data(16, 4):bytes():tohex(true), data(23, 1):uint()
    )
end

function sturp.dissector(data, packet, parent)
    packet.cols.protocol = "STURP"
    local tree = parent:add(sturp, data())
    local dissect = packet.match_uint == HELLO_PORT and dissect_hello or dissect_tsm
    local fault = dissect(data, packet.cols, tree)
    if fault then
        tree:add_proto_expert_info(malformed, fault)
        packet.cols.info = "Malformed: " .. fault
    end
    return data:len()
end

DissectorTable.get("udp.port"):add(HELLO_PORT, sturp)
DissectorTable.get("udp.port"):add(TSM_PORT, sturp)
