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

void TsWriter::pass_time(Duration time) {
  for (const TsMender::Packet& packet : mender_.pass_time(time)) {
    add(packet);
  }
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
    const std::size_t count = std::min(bytes.size(), kTsPacket - packet_size_);
    std::ranges::copy(bytes.first(count), packet_.begin() + packet_size_);
    bytes = bytes.subspan(count);
    packet_size_ = (packet_size_ + count) % kTsPacket;
    if (packet_size_ == 0) {
      mender_.mend(packet_);
      add(packet_);
    }
  }
}

void TsWriter::add(ByteView packet) {
  append(datagram_, packet);
  if (datagram_.size() == kTsDatagram) {
    sink_->write(datagram_);
    datagram_.clear();
  }
}

void TsWriter::pad() {
  constexpr std::array<std::uint8_t, kTsPacket> kNullPacket = {0x47, 0x1f, 0xff, 0x10};
  while (!datagram_.empty()) {
    add(kNullPacket);
  }
}

}  // namespace triage::bridge
