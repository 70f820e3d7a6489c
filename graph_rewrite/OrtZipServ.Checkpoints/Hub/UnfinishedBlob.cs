using System.Security.Cryptography;
using System.Text;

namespace OrtZipServ.Checkpoints.Hub;

/// <summary>A file that is being downloaded, hashed as it grows. It stays on disk for a later run to resume.</summary>
internal sealed class UnfinishedBlob : IDisposable
{
    private readonly HubFile _file;
    private readonly FileStream _stream;
    private readonly IncrementalHash _hash;

    public UnfinishedBlob(string path, HubFile file)
    {
        if (new FileInfo(path).LinkTarget is not null || HubCache.LengthOf(path) > file.Size)
        {
            File.Delete(path);
        }

        _file = file;
        _stream = new FileStream(
            HubCache.WithFolder(path), FileMode.OpenOrCreate, FileAccess.ReadWrite, FileShare.None, bufferSize: 0);
        _hash = IncrementalHash.CreateHash(file.Hash!.Length == 40 ? HashAlgorithmName.SHA1 : HashAlgorithmName.SHA256);
        StartHash();
    }

    public long Length => _stream.Position;

    /// <summary>Takes in what an earlier run left.</summary>
    public void Resume(CancellationToken cancellation)
    {
        byte[] buffer = new byte[Math.Clamp(_stream.Length, 1, 1 << 20)];
        while (_stream.Read(buffer) is > 0 and int count)
        {
            cancellation.ThrowIfCancellationRequested();
            _hash.AppendData(buffer, 0, count);
        }
    }

    public void Append(ReadOnlySpan<byte> bytes)
    {
        _stream.Write(bytes);
        _hash.AppendData(bytes);
    }

    public void Clear()
    {
        _stream.SetLength(0);
        _hash.GetHashAndReset();
        StartHash();
    }

    /// <summary>Whether the bytes are the file's. If so, they are on the disk.</summary>
    public bool Finish()
    {
        _stream.Flush(flushToDisk: true);
        return Length == _file.Size
            && Convert.ToHexString(_hash.GetCurrentHash()).Equals(_file.Hash, StringComparison.OrdinalIgnoreCase);
    }

    public void Dispose()
    {
        _stream.Dispose();
        _hash.Dispose();
    }

    private void StartHash() => _hash.AppendData(
        _file.IsLarge ? [] : Encoding.ASCII.GetBytes(FormattableString.Invariant($"blob {_file.Size}\0")));
}
