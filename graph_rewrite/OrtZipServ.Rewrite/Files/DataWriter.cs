using Microsoft.Win32.SafeHandles;
using OrtZipServ.Format;
using OrtZipServ.Rewrite.Reading;

namespace OrtZipServ.Rewrite.Files;

/// <summary>
/// Appends tensors to a data file, or to the chunks of one. Several models may write through it, and what they have in
/// common is then stored once.
/// </summary>
internal sealed class DataWriter(params string[] paths) : IDisposable
{
    private readonly Chunk[] _chunks = [.. paths.Select(path => new Chunk(path))];
    private readonly Dictionary<object, DataRange> _stored = [];

    /// <summary>Where the tensor that was appended under <paramref name="key"/> is, or null.</summary>
    public DataRange? Find(object key) => _stored.GetValueOrDefault(key);

    /// <summary>Lets <paramref name="write"/> append a tensor; it returns the tensor's length.</summary>
    /// <param name="key">Equal for equal tensors.</param>
    /// <param name="origin">What it is made from. It stays in the chunk of the same name, if there is one.</param>
    /// <param name="alignment">Of its offset.</param>
    /// <param name="write">Writes it.</param>
    public DataRange Append(object key, IByteSource origin, int alignment, Func<IByteSink, long> write)
    {
        string? name = Path.GetFileName((origin as DataRange)?.Path);
        Chunk chunk = _chunks.FirstOrDefault(chunk => Path.GetFileName(chunk.FullPath) == name)
            ?? _chunks.MinBy(chunk => chunk.End)!;
        DataRange stored = chunk.Append(alignment, write);
        return _stored[key] = _stored[stored] = stored;
    }

    /// <summary>Creates the chunks that got no tensor, for a reader that asks for each of them.</summary>
    public void CreateAll() => Array.ForEach(_chunks, chunk => chunk.Open());

    public void Flush() => Array.ForEach(_chunks, chunk => chunk.Flush());

    public void Dispose() => Array.ForEach(_chunks, chunk => chunk.Dispose());

    private sealed class Chunk(string path) : IDisposable
    {
        private SafeFileHandle? _file;
        private long _flushedEnd;
        private Task _flushing = Task.CompletedTask;

        public string FullPath => path;

        public long End { get; private set; }

        public SafeFileHandle Open() => _file ??= File.OpenHandle(path, FileMode.CreateNew, FileAccess.ReadWrite);

        public DataRange Append(int alignment, Func<IByteSink, long> write)
        {
            SafeFileHandle file = Open();
            long offset = (End + alignment - 1) / alignment * alignment;
            long length = write(new FileSink(file, offset));
            End = offset + length;
            FlushInBackground(file);
            return new DataRange(path, offset, length, file);
        }

        public void Flush()
        {
            if (_file is not null)
            {
                _flushing.GetAwaiter().GetResult();
                RandomAccess.FlushToDisk(_file);
            }
        }

        public void Dispose()
        {
            Task.WaitAny(_flushing);
            _file?.Dispose();
        }

        /// <summary>Lets the disk work beside the encoder, so that little is left to wait for at the end.</summary>
        private void FlushInBackground(SafeFileHandle file)
        {
            const long LeastBytes = 32 << 20;
            if (_flushing.IsCompletedSuccessfully && End - _flushedEnd >= LeastBytes)
            {
                _flushedEnd = End;
                _flushing =
                    Task.Factory.StartNew(() => RandomAccess.FlushToDisk(file), TaskCreationOptions.LongRunning);
            }
        }
    }
}
