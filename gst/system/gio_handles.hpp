#pragma once

#include <gio/gio.h>

#include <memory>
#include <string>

namespace triage::udp {

struct GObjectUnref {
  void operator()(void* object) const { g_object_unref(object); }
};

template <typename T>
using GObjectPtr = std::unique_ptr<T, GObjectUnref>;

// Takes the error of one GLib call.
class Failure {
 public:
  Failure() = default;
  ~Failure() { g_clear_error(&error_); }
  Failure(const Failure&) = delete;
  Failure& operator=(const Failure&) = delete;

  GError** out() { return &error_; }
  bool is(GIOErrorEnum code) const { return g_error_matches(error_, G_IO_ERROR, code) != FALSE; }
  explicit operator bool() const { return error_ != nullptr; }
  std::string message() const { return error_ == nullptr ? "" : error_->message; }

 private:
  GError* error_ = nullptr;
};

}  // namespace triage::udp
