#pragma once

#include <cstdio>
#include <memory>
#include <system_error>
#include <vector>

namespace triage::simulate {

// Values that are written once and read many times, in a nameless file and not in memory.
class Spool {
 public:
  Spool() : file_(std::tmpfile(), std::fclose) { check(file_ != nullptr); }

  template <typename T>
  void write(const T& value) {
    static_assert(std::is_trivially_copyable_v<T>);
    check(std::fwrite(&value, sizeof value, 1, file_.get()) == 1);
  }

  template <typename T>
  void write(const std::vector<T>& values) {
    write(values.size());
    if constexpr (std::is_trivially_copyable_v<T>) {
      check(values.empty() ||
            std::fwrite(values.data(), sizeof(T), values.size(), file_.get()) == values.size());
    } else {
      for (const T& value : values) {
        write(value);
      }
    }
  }

  void rewind() { check(std::fseek(file_.get(), 0, SEEK_SET) == 0); }

  template <typename T>
  void read(T& value) {
    check(std::fread(&value, sizeof value, 1, file_.get()) == 1);
  }

  template <typename T>
  void read(std::vector<T>& values) {
    std::size_t size = 0;
    read(size);
    values.resize(size);
    if constexpr (std::is_trivially_copyable_v<T>) {
      check(size == 0 || std::fread(values.data(), sizeof(T), size, file_.get()) == size);
    } else {
      for (T& value : values) {
        read(value);
      }
    }
  }

 private:
  static void check(bool succeeded) {
    if (!succeeded) {
      throw std::system_error(errno, std::generic_category(), "cannot use a temporary file");
    }
  }

  std::unique_ptr<std::FILE, int (*)(std::FILE*)> file_;
};

}  // namespace triage::simulate
