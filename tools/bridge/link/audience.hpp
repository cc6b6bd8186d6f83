#pragma once

#include <mutex>
#include <set>
#include <string>
#include <utility>

namespace triage::bridge {

// Who may watch a relay that has no stream-id of its own: a viewer who names a stream gets only the
// one that its sender has named so. It is safe from any thread.
class Audience {
 public:
  bool admits(const std::string& named) {
    constexpr std::size_t kMostNames = 1000;  // as there may be viewers
    const std::scoped_lock lock(mutex_);
    if (named.empty() || has_had_name_) {
      return named.empty() || named == stream_id_;
    }
    if (names_.size() < kMostNames) {
      names_.insert(named);
    }
    return true;
  }

  // Returns whether the viewers must go, with all that is kept for them, before this stream plays.
  bool change_to(const std::string& stream_id) {
    const std::scoped_lock lock(mutex_);
    if (stream_id == stream_id_) {
      return false;
    }
    stream_id_ = stream_id;
    names_.erase(stream_id);
    return std::exchange(has_had_name_, true) || !std::exchange(names_, {}).empty();
  }

 private:
  std::mutex mutex_;
  std::string stream_id_;
  bool has_had_name_ = false;
  std::set<std::string> names_;  // of those who came before any stream had one
};

}  // namespace triage::bridge
