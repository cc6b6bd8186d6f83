// The ways by which the bytes of a transport stream come and go.
#pragma once

#include <memory>
#include <optional>

#include "tools/bridge/containers/ts_packet.hpp"
#include "tools/bridge/sides.hpp"

namespace triage::bridge {

class ByteSource {
 public:
  virtual ~ByteSource() = default;
  // Empty if none come within `patience`, and nothing at the end. Valid until the next call.
  virtual std::optional<ByteView> read(Duration patience) = 0;
};

class ByteSink {
 public:
  virtual ~ByteSink() = default;
  // Takes up to kTsDatagram bytes. They are dropped while nobody is at the other end.
  virtual void write(ByteView bytes) = 0;
  // Called while there is nothing to write.
  virtual void idle() {}
  virtual void finish() {}
};

// These throw SettingError.
// It takes the header off MPEG-TS that comes in RTP.
std::unique_ptr<ByteSource> open_udp_source(const Endpoint& endpoint);
std::unique_ptr<ByteSink> open_udp_sink(const Endpoint& endpoint, Console& console);
std::unique_ptr<ByteSource> open_srt_source(const Endpoint& endpoint, Console& console);
std::unique_ptr<ByteSink> open_srt_sink(const Endpoint& endpoint, const OutputContext& context);
// Standard input or a named pipe.
std::unique_ptr<ByteSource> open_pipe_source(const Endpoint& endpoint);
// Standard output, or a file that is new or empty.
std::unique_ptr<ByteSink> open_file_sink(const Endpoint& endpoint, std::stop_token stop);

}  // namespace triage::bridge
