namespace OrtZipServ.Format;

/// <summary>FP32 values that may be stored as BF16. The codec then reads them so, and spares two conversions.</summary>
internal interface IWidenedSource : IByteSource
{
    /// <summary>The same values as BF16, or null if they are stored in another way.</summary>
    IByteSource? AsBFloat16 { get; }
}
