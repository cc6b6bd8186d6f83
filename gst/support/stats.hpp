#pragma once

#include <mutex>

#include "core/receive/settings.hpp"
#include "core/send/sender.hpp"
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
  Value get() const {
    const std::lock_guard lock(mutex_);
    return value_;
  }

 private:
  mutable std::mutex mutex_;
  Value value_{};
};

using Counters = std::initializer_list<std::pair<const char*, guint64>>;
using Figures = std::initializer_list<std::pair<const char*, double>>;

void add_counters(GstStructure* structure, Counters counters);
void add_figures(GstStructure* structure, Figures figures);
StructurePtr make_stats(const char* name, Counters counters);
StructurePtr sender_stats(const char* name, const send::SenderStats& counts);
StructurePtr receiver_stats(const char* name, const receive::ReceiverStats& counts);

}  // namespace triage::gst
