#include "tools/bridge/containers/ts_writer.hpp"

#include <algorithm>
#include <array>

namespace triage::bridge {

TsWriter::TsWriter(std::unique_ptr<ByteSink> sink) : sink_(std::move(sink)) {
  // FFmpeg 7 made the bytes const.
  const auto on_write = [](void* writer, auto* bytes, int size) -> int {
    auto& self = *static_cast<TsWriter*>(writer);
    return self.guard_.run([&] {
      self.take(ByteView(bytes, size));
      return size;
    });
  };
  io_ = make_io(kTsDatagram, this, nullptr, on_write);
}

void TsWriter::idle() {
  pad();
  sink_->idle();
}

void TsWriter::finish() {
  pad();
  sink_->finish();
}

void TsWriter::take(ByteView bytes) {
  while (!bytes.empty()) {
    const std::size_t count = std::min(bytes.size(), kTsDatagram - datagram_.size());
    append(datagram_, bytes.first(count));
    bytes = bytes.subspan(count);
    if (datagram_.size() == kTsDatagram) {
      sink_->write(datagram_);
      datagram_.clear();
    }
  }
}

void TsWriter::pad() {
  constexpr std::array<std::uint8_t, kTsPacket> kNullPacket = {0x47, 0x1f, 0xff, 0x10};
  while (!datagram_.empty()) {
    take(ByteView(kNullPacket).first(kTsPacket - datagram_.size() % kTsPacket));
  }
}

}  // namespace triage::bridge
