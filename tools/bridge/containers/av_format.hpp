// Owning handles for libavformat's C objects.
#pragma once

#include <exception>
#include <initializer_list>
#include <utility>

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
  AvOptions(std::initializer_list<std::pair<const char*, const char*>> options) {
    for (const auto& [name, value] : options) {
      av_dict_set(&dictionary_, name, value, 0);
    }
  }
  ~AvOptions() { av_dict_free(&dictionary_); }
  AvOptions(const AvOptions&) = delete;
  AvOptions& operator=(const AvOptions&) = delete;

  AVDictionary** get() { return &dictionary_; }

 private:
  AVDictionary* dictionary_ = nullptr;
};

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
