#include <fcntl.h>
#include <unistd.h>

#include "core/base/setting_error.hpp"
#include "tools/bridge/outputs/file_name.hpp"
#include "tools/bridge/streams/byte_stream.hpp"
#include "tools/bridge/streams/readiness.hpp"
#include "tools/support/command.hpp"

namespace triage::bridge {
namespace {

using namespace std::chrono_literals;

std::string last_error() {
  return std::generic_category().message(errno);
}

// Of a file, or a copy of a standard stream's.
class Descriptor {
 public:
  Descriptor(const Endpoint& endpoint, int standard, int flags)
      : number_(endpoint.kind == Endpoint::Kind::kPipe
                    ? fcntl(standard, F_DUPFD_CLOEXEC, 0)
                    : open(endpoint.text.c_str(), flags | O_CLOEXEC | O_NONBLOCK, 0666)) {
    if (number_ < 0) {
      throw SettingError("cannot open " + endpoint.name + " (" + last_error() +
                         "): check its name and its permissions");
    }
  }
  ~Descriptor() { close(number_); }
  Descriptor(const Descriptor&) = delete;
  Descriptor& operator=(const Descriptor&) = delete;

  int get() const { return number_; }

 private:
  int number_;
};

class PipeSource final : public ByteSource {
 public:
  explicit PipeSource(const Endpoint& endpoint)
      : name_(endpoint.name), descriptor_(endpoint, STDIN_FILENO, O_RDONLY) {
    if (isatty(descriptor_.get()) != 0) {
      throw SettingError(name_ + " is a terminal: pipe MPEG-TS into the bridge");
    }
  }

  std::optional<ByteView> read(Duration patience) override {
    if (!is_ready(descriptor_.get(), POLLIN, patience)) {
      return ByteView();
    }
    const ssize_t count = ::read(descriptor_.get(), room_.data(), room_.size());
    if (count < 0 && errno != EINTR && errno != EAGAIN) {
      throw std::runtime_error("cannot read " + name_ + ": " + last_error());
    }
    if (count == 0) {
      return std::nullopt;
    }
    return ByteView(room_).first(std::max<ssize_t>(count, 0));
  }

 private:
  static constexpr std::size_t kRoom = 65'536;  // all that a pipe holds

  std::string name_;
  Descriptor descriptor_;
  Bytes room_ = Bytes(kRoom);
};

class FileSink final : public ByteSink {
 public:
  FileSink(const Endpoint& endpoint, std::stop_token stop)
      : name_(endpoint.name),
        descriptor_(endpoint, STDOUT_FILENO, O_WRONLY | O_CREAT),
        stop_(std::move(stop)) {
    if (isatty(descriptor_.get()) != 0) {
      throw SettingError(name_ + " is a terminal: pipe it into a player, or give a file's name");
    }
  }

  // A pipe that is ready takes 4096 bytes without blocking, so a stuck reader cannot bar a stop.
  void write(ByteView bytes) override {
    constexpr Duration kPatience = 500ms;  // with the reader, after a stop
    while (!bytes.empty() && !is_abandoned_) {
      if (!is_ready(descriptor_.get(), POLLOUT, kPatience)) {
        is_abandoned_ = stop_.stop_requested();
        continue;
      }
      const ssize_t count = ::write(descriptor_.get(), bytes.data(), bytes.size());
      if (count < 0 && errno != EINTR && errno != EAGAIN) {
        fail();
      }
      bytes = bytes.subspan(std::max<ssize_t>(count, 0));
    }
  }

 private:
  void fail() {
    is_abandoned_ = true;
    // Ctrl-C ends the reader too.
    if (errno != EPIPE || !tools::is_interrupted()) {
      throw std::runtime_error("cannot write to " + name_ + ": " + last_error());
    }
  }

  std::string name_;
  Descriptor descriptor_;
  std::stop_token stop_;
  bool is_abandoned_ = false;
};

}  // namespace

std::unique_ptr<ByteSource> open_pipe_source(const Endpoint& endpoint) {
  return std::make_unique<PipeSource>(endpoint);
}

std::unique_ptr<ByteSink> open_file_sink(const Endpoint& endpoint, std::stop_token stop) {
  if (endpoint.kind == Endpoint::Kind::kFile && is_taken(endpoint.text)) {
    throw SettingError(endpoint.name +
                       " exists, and may be a recording: remove it, or put a date such as "
                       "%Y-%m-%d_%H-%M-%S in the name");
  }
  return std::make_unique<FileSink>(endpoint, std::move(stop));
}

}  // namespace triage::bridge
