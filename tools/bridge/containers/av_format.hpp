// Owning handles for libavformat's C objects.
#pragma once

#include <exception>
#include <utility>

#include <algorithm>
#include <span>
#include <vector>

#include "core/base/bytes.hpp"
#include "core/video/decode/av_handles.hpp"

extern "C" {
#include <libavformat/avformat.h>
}

namespace triage::bridge {

struct AvFormatFree {
  void operator()(AVFormatContext* context) const {
    if (context->iformat != nullptr) {
      avformat_close_input(&context);
    } else {
      avformat_free_context(context);
    }
  }
  void operator()(AVIOContext* context) const {
    av_freep(&context->buffer);
    avio_context_free(&context);
  }
};

using FormatPtr = std::unique_ptr<AVFormatContext, AvFormatFree>;
using IoPtr = std::unique_ptr<AVIOContext, AvFormatFree>;

class AvOptions {
 public:
  // Of two with one name, the later counts.
  explicit AvOptions(const std::vector<std::pair<std::string, std::string>>& options) {
    for (const auto& [name, value] : options) {
      av_dict_set(&dictionary_, name.c_str(), value.c_str(), 0);
    }
  }
  ~AvOptions() { av_dict_free(&dictionary_); }
  AvOptions(const AvOptions&) = delete;
  AvOptions& operator=(const AvOptions&) = delete;

  AVDictionary** get() { return &dictionary_; }

 private:
  AVDictionary* dictionary_ = nullptr;
};

struct AvError : std::runtime_error {
  explicit AvError(int its_code)
      : std::runtime_error(video::error_text(its_code)), code(its_code) {}
  static void check(int result) {
    if (result < 0) {
      throw AvError(result);
    }
  }

  int code;
};

inline video::PacketPtr make_packet(ByteView bytes) {
  video::PacketPtr packet = video::own(av_packet_alloc());
  if (av_new_packet(packet.get(), static_cast<int>(bytes.size())) < 0) {
    throw std::bad_alloc();
  }
  std::ranges::copy(bytes, packet->data);
  return packet;
}

// These two take a stream's parameters or a decoder.
void set_extradata(auto& codec, ByteView bytes) {
  av_freep(&codec.extradata);
  codec.extradata =
      static_cast<std::uint8_t*>(av_mallocz(bytes.size() + AV_INPUT_BUFFER_PADDING_SIZE));
  if (codec.extradata == nullptr) {
    throw std::bad_alloc();
  }
  std::ranges::copy(bytes, codec.extradata);
  codec.extradata_size = static_cast<int>(bytes.size());
}

// FFmpeg 5.1 moved the number of channels.
auto& channels_of(auto& codec) {
  if constexpr (requires { codec.ch_layout; }) {
    return codec.ch_layout.nb_channels;
  } else {
    return codec.channels;
  }
}

// Carries an exception from a callback across libavformat's frames.
class CallbackGuard {
 public:
  int run(const auto& work) noexcept {
    try {
      return work();
    } catch (...) {
      failure_ = std::current_exception();
      return AVERROR(EIO);
    }
  }
  void rethrow() {
    if (failure_) {
      std::rethrow_exception(std::exchange(failure_, nullptr));
    }
  }

 private:
  std::exception_ptr failure_;
};

// Reads by `read`, or else writes by `write`.
inline IoPtr make_io(std::size_t buffer_size, void* owner, auto read, auto write) {
  auto* buffer = static_cast<std::uint8_t*>(av_malloc(buffer_size));
  IoPtr io(avio_alloc_context(buffer, static_cast<int>(buffer_size),
                              std::is_null_pointer_v<decltype(read)>, owner, read, write, nullptr));
  if (buffer == nullptr || !io) {
    throw std::bad_alloc();
  }
  return io;
}

}  // namespace triage::bridge
