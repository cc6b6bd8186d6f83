#pragma once

#include <memory>
#include <string>

namespace triage::bridge {

// Writes text to a descriptor on a thread of its own, so that a reader who stops holds up nothing.
class LineWriter {
 public:
  // The descriptor is not closed.
  explicit LineWriter(int descriptor);
  // It waits a moment for what is left, and then abandons the thread.
  ~LineWriter();
  LineWriter(const LineWriter&) = delete;
  LineWriter& operator=(const LineWriter&) = delete;

  // False if the text is dropped, since too much waits or an earlier write has failed.
  bool write(const std::string& text);

 private:
  struct Queue;
  std::shared_ptr<Queue> queue_;
};

}  // namespace triage::bridge
