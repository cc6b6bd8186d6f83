#pragma once

#include <mutex>

#include "core/endpoint/session/receive_session.hpp"
#include "core/endpoint/session/send_session.hpp"
#include "gst/system/gst_handles.hpp"

namespace triage::gst {

// A value, such as the core's counters, that any thread may replace or copy.
template <typename Value>
class Shared {
 public:
  // The old value is destroyed outside the lock.
  void set(Value value) {
    const std::lock_guard lock(mutex_);
    std::swap(value_, value);
  }
  void change(const auto& action) {
    const std::lock_guard lock(mutex_);
    action(value_);
  }
  Value get() const {
    const std::lock_guard lock(mutex_);
    return value_;
  }

 private:
  mutable std::mutex mutex_;
  Value value_{};
};

using Counters = std::initializer_list<std::pair<const char*, guint64>>;

// ByteCount::size() would wrap at 4 GiB on a 32-bit system.
inline guint64 counter_of(ByteCount bytes) {
  return static_cast<guint64>(bytes.count());
}

StructurePtr make_stats(const char* name, Counters counters);

StructurePtr pay_stats(const transport::SendStats& counts);
StructurePtr depay_stats(const transport::ReceiveStats& counts);
// Each has the fields of the element above, and more.
StructurePtr sink_stats(const transport::SendSessionStats& counts, guint64 unauthenticated);
StructurePtr source_stats(const transport::ReceiveSessionStats& counts, guint64 unauthenticated);

}  // namespace triage::gst
