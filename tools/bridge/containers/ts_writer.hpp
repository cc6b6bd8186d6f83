#pragma once

#include "tools/bridge/containers/av_format.hpp"
#include "tools/bridge/containers/ts_mender.hpp"
#include "tools/bridge/streams/byte_stream.hpp"

namespace triage::bridge {

// Takes a transport stream from libavformat, and passes it on in datagrams of seven packets.
class TsWriter {
 public:
  explicit TsWriter(std::unique_ptr<ByteSink> sink);

  AVIOContext* io() const { return io_.get(); }
  // Throws what the sink has thrown.
  void check() { guard_.rethrow(); }
  void set_synchronous_klv(std::set<int> pids) { mender_.set_synchronous_klv(std::move(pids)); }
  // The stream has come to this time after the muxer's origin.
  void pass_time(Duration time);

  // These fill a datagram that has been begun with null packets, and send it.
  void idle();
  void finish();

 private:
  void take(ByteView bytes);
  void add(ByteView packet);
  void pad();

  std::unique_ptr<ByteSink> sink_;
  CallbackGuard guard_;
  TsMender mender_;
  TsMender::Packet packet_{};
  std::size_t packet_size_ = 0;  // so far
  Bytes datagram_;
  IoPtr io_;
};

}  // namespace triage::bridge
