"""The rig as a Modbus TCP remote I/O station."""

import asyncio
from typing import Any

from pymodbus.constants import ExcCodes
from pymodbus.pdu import ExceptionResponse, ModbusPDU
from pymodbus.server import ModbusTcpServer
from pymodbus.server.requesthandler import ServerRequestHandler
from pymodbus.simulator import DataType, SimData, SimDevice

from cfbsim.errors import InputError
from cfbsim.rig.registers import DIRECTORY_REGISTER, decode, encode, encode_text
from cfbsim.rig.rig import Rig
from cfbsim.rig.security import Access
from cfbsim.rig.tags import OutOfRange, ReadOnly

MAX_CLIENTS = 100
_FUNCTIONS = {3, 4, 6, 16, 23}  # read holding, read input, write one, write many, write then read
_HEADER = 6  # bytes of transaction, protocol and length
_LONGEST_BODY = 254
_UNREAD_LIMIT = 1_000_000  # bytes of answers that a client has not taken


class Registers:
    """The tags as one address space, under the method names that pymodbus calls."""

    def __init__(self, rig: Rig) -> None:
        self._rig, self._order = rig, rig.directory.byte_order
        self._tag_at = {tag.register + word: tag for tag in rig.directory.tags.values() for word in range(tag.width)}
        text = encode_text(rig.directory.to_json())
        self._directory = [len(text), *text]

    async def async_getValues(self, device: int, function: int, address: int, count: int = 1) -> list[int] | ExcCodes:
        if 0 <= (start := address - DIRECTORY_REGISTER) <= len(self._directory) - count:
            return self._directory[start : start + count]
        image, words = self._rig.image, list[int]()
        while (missing := count - len(words)) > 0:
            register = address + len(words)
            if (tag := self._tag_at.get(register)) is None:
                return ExcCodes.ILLEGAL_ADDRESS
            words += encode(tag, image[tag.name], self._order)[register - tag.register :][:missing]
        return words

    async def async_setValues(self, device: int, function: int, address: int, words: list[int]) -> ExcCodes | None:
        values, used = {}, 0
        while used < len(words):
            tag = self._tag_at.get(address + used)
            # Half of a float is no value.
            if tag is None or tag.register != address + used or used + tag.width > len(words):
                return ExcCodes.ILLEGAL_ADDRESS
            values[tag.name] = decode(tag, words[used : used + tag.width], self._order)
            used += tag.width
        try:
            self._rig.write(values, "Modbus")
        except ReadOnly:
            return ExcCodes.ILLEGAL_ADDRESS
        except OutOfRange:
            return ExcCodes.ILLEGAL_VALUE
        return None


class _Connection(ServerRequestHandler):
    """One client. Adds the allow-list, and hangs up on what is not Modbus instead of searching it for a frame."""

    server: "ModbusServer"
    transport: Any

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        peer = transport.get_extra_info("peername")
        if not peer or not self.server.access.allows_modbus(peer[0]) or self.server.clients > MAX_CLIENTS:
            self.close()

    def callback_data(self, data: bytes, addr: tuple | None = None) -> int:
        used = 0
        while self.transport and len(data) - used >= _HEADER:
            end = used + _HEADER + int.from_bytes(data[used + 4 : used + 6])
            is_modbus = data[used + 2 : used + 4] == b"\0\0" and 2 <= end - used - _HEADER <= _LONGEST_BODY
            if not is_modbus or self.transport.get_write_buffer_size() > _UNREAD_LIMIT:
                self.transport.abort()
                return len(data)
            if end > len(data):
                break
            self._take_frame(data[used:end], addr)
            used = end
        return used

    def _take_frame(self, frame: bytes, addr: tuple | None) -> None:
        function = frame[7]
        request: ModbusPDU | None = self.server.decoder.decode(frame[7:]) if function in _FUNCTIONS else None
        transaction, unit = int.from_bytes(frame[:2]), frame[6]
        if request is None:
            code = ExcCodes.ILLEGAL_VALUE if function in _FUNCTIONS else ExcCodes.ILLEGAL_FUNCTION
            self.server_send(ExceptionResponse(function, code, device_id=unit, transaction=transaction), addr)
        else:
            request.transaction_id, request.dev_id = transaction, unit
            self.handle_later(request, addr)


class ModbusServer(ModbusTcpServer):
    """Answers to any unit number."""

    def __init__(self, rig: Rig, access: Access, port: int) -> None:
        # pymodbus insists on a data store of its own, which cannot refuse part of a write; ours replaces it.
        super().__init__(SimDevice(0, SimData(0, datatype=DataType.REGISTERS)), address=(access.host, port))
        self.context = Registers(rig)  # type: ignore[assignment]
        self.access = access

    @property
    def clients(self) -> int:
        return len(self.active_connections)

    def callback_new_connection(self) -> _Connection:
        return _Connection(self, None, None, None)

    async def start(self) -> int:
        """Start to listen, and give the port."""
        if not await self.listen():
            raise InputError("The Modbus port is taken. Choose another with --modbus-port.")
        return self.transport.sockets[0].getsockname()[1]  # type: ignore[attr-defined]

    async def stop(self) -> None:
        await self.shutdown()
