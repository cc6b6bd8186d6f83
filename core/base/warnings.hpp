#pragma once

#include <set>
#include <string>
#include <utility>
#include <vector>

namespace triage {

// What a user should be told although the stream goes on. Each topic is raised once.
class Warnings {
 public:
  bool has_raised(std::string_view topic) const { return topics_.contains(topic); }
  // `topic` is a literal.
  void raise(std::string_view topic, std::string text) {
    if (topics_.insert(topic).second) {
      waiting_.push_back(std::move(text));
    }
  }
  std::vector<std::string> take() { return std::exchange(waiting_, {}); }

 private:
  std::set<std::string_view> topics_;
  std::vector<std::string> waiting_;
};

}  // namespace triage
