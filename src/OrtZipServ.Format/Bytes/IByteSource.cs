namespace OrtZipServ.Format;

/// <summary>Bytes that may exceed 2 GiB, read by position from any number of threads.</summary>
internal interface IByteSource
{
    long Length { get; }

    /// <summary>Fills the whole of <paramref name="into"/>, or throws.</summary>
    void Read(long offset, Span<byte> into);
}
