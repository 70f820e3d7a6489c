namespace OrtZipServ.Format;

/// <summary>A destination that is written by position, in any order, from any number of threads.</summary>
internal interface IByteSink
{
    void Write(long offset, ReadOnlySpan<byte> bytes);
}
