#include "tools/bridge/status/line_writer.hpp"

#include <poll.h>
#include <unistd.h>

#include <condition_variable>
#include <mutex>
#include <thread>
#include <utility>

#include "tools/bridge/streams/readiness.hpp"

namespace triage::bridge {

struct LineWriter::Queue {
  void run(int descriptor) {
    std::unique_lock lock(mutex);
    while (!is_closed || !waiting.empty()) {
      changed.wait(lock, [this] { return is_closed || !waiting.empty(); });
      const std::string text = std::exchange(waiting, {});
      lock.unlock();
      const bool is_written = write_all(descriptor, text);
      lock.lock();
      has_failed |= !is_written;
    }
    has_ended = true;
    changed.notify_all();
  }

  static bool write_all(int descriptor, std::string_view text) {
    while (!text.empty()) {
      const ssize_t count = ::write(descriptor, text.data(), text.size());
      if (count < 0 && errno == EAGAIN) {
        is_ready(descriptor, POLLOUT, std::chrono::seconds(1));
      } else if (count < 0 && errno != EINTR) {
        return false;
      }
      text.remove_prefix(std::max<ssize_t>(count, 0));
    }
    return true;
  }

  std::mutex mutex;
  std::condition_variable changed;
  std::string waiting;
  bool has_failed = false;
  bool is_closed = false;
  bool has_ended = false;
};

LineWriter::LineWriter(int descriptor) : queue_(std::make_shared<Queue>()) {
  std::thread(&Queue::run, queue_, descriptor).detach();
}

LineWriter::~LineWriter() {
  constexpr Duration kPatience = std::chrono::milliseconds(500);  // with a reader that works
  std::unique_lock lock(queue_->mutex);
  queue_->is_closed = true;
  queue_->changed.notify_all();
  queue_->changed.wait_for(lock, kPatience, [this] { return queue_->has_ended; });
}

bool LineWriter::write(const std::string& text) {
  constexpr std::size_t kMostWaiting = 256 << 10;  // bytes: some thousand lines
  const std::scoped_lock lock(queue_->mutex);
  if (queue_->waiting.size() > kMostWaiting) {
    return false;
  }
  queue_->waiting += text;
  queue_->changed.notify_all();
  return !std::exchange(queue_->has_failed, false);
}

}  // namespace triage::bridge
