#pragma once

#include "tools/bridge/containers/av_format.hpp"
#include "tools/bridge/streams/byte_stream.hpp"

namespace triage::bridge {

// Takes a transport stream from libavformat, and passes it on in datagrams of seven packets.
class TsWriter {
 public:
  explicit TsWriter(std::unique_ptr<ByteSink> sink);

  AVIOContext* io() const { return io_.get(); }
  // Throws what the sink has thrown.
  void check() { guard_.rethrow(); }
  // These fill a datagram that has been begun with null packets, and send it.
  void idle();
  void finish();

 private:
  void take(ByteView bytes);
  void pad();

  std::unique_ptr<ByteSink> sink_;
  CallbackGuard guard_;
  Bytes datagram_;
  IoPtr io_;
};

}  // namespace triage::bridge
