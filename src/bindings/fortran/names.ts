// Fortran's names: they ignore case, start with a letter, and have at most 63 characters.
import { identifier } from "../../targets/c/names.js";

const LONGEST = 63;

const words = (text: string): string[] => text.trim().split(/\s+/);

/** Fortran reserves no word, but a name like these would puzzle a reader. */
const KEYWORDS = words(`
  allocate associate block call case character class common complex contains continue cycle data deallocate dimension
  do else end entry equivalence external forall format function goto if implicit import include integer intent
  interface intrinsic module namelist nullify only open close parameter pointer print private procedure program public
  read return save select stop subroutine then type use where while write
`);

/** What the module's own code calls. */
const CALLED = words(`
  int max min size c_bool c_char c_double c_f_pointer c_float c_int c_int8_t c_int32_t c_int64_t
  c_intptr_t c_ptr c_size_t iso_c_binding
`);

/** The standard's and gfortran's. A procedure of the module would hide one from every program that uses it. */
const INTRINSICS = words(`
  abort abs access achar acos acosd acosh adjustl adjustr aimag aint alarm algama all allocated alog alog10 amax0
  amax1 amin0 amin1 amod and anint any asin asind asinh associated atan atan2 atan2d atand atanh backtrace besj0 besj1
  besjn bessel_j0 bessel_j1 bessel_jn bessel_y0 bessel_y1 bessel_yn besy0 besy1 besyn bge bgt bit_size ble blt btest
  cabs ccos ceiling cexp char chdir chmod clog cmplx command_argument_count conjg cos cosd cosh coshape cotan cotand
  count cpu_time cshift csin csqrt ctime dabs dacos dasin datan datan2 date_and_time dble dcmplx dconjg dcos dcosh ddim
  derf derfc dexp dfloat dgamma digits dim dimag dint dlog dlog10 dmax1 dmin1 dmod dnint dot_product dprod dreal
  dshiftl dshiftr dsign dsin dsinh dsqrt dtan dtanh dtime eoshift epsilon erf erfc erfc_scaled etime
  execute_command_line exit exp exponent extends_type_of fdate fget fgetc findloc float floor flush fnum fput fputc
  fraction free fseek fstat ftell gamma gerror get_command get_command_argument get_environment_variable getarg getcwd
  getenv getgid getlog getpid getuid gmtime hostnm huge hypot iabs iachar iall iand iany iargc ibclr ibits ibset ichar
  idate idim idint idnint ieor ierrno ifix imag image_index imagpart index int2 int8 ior iparity irand is_contiguous
  is_iostat_end is_iostat_eor isatty ishft ishftc isign isnan itime kill kind lbound lcobound leadz len len_trim lgamma
  lge lgt link lle llt lnblnk loc log log10 log_gamma logical long lshift lstat ltime malloc maskl maskr matmul max0
  max1 maxexponent maxloc maxval mclock merge merge_bits min0 min1 minexponent minloc minval mod modulo move_alloc mvbits
  nearest new_line nint norm2 not null num_images or out_of_range pack parity perror popcnt poppar precision present
  product radix ran rand random_init random_number random_seed range rank real realpart reduce rename repeat reshape
  rrspacing rshift same_type_as scale scan secnds second selected_char_kind selected_int_kind selected_real_kind
  set_exponent shape shifta shiftl shiftr short sign signal sin sind sinh sizeof sleep sngl spacing split spread sqrt srand
  stat storage_size sum symlnk system system_clock tan tand tanh this_image time tiny tokenize trailz transfer
  transpose trim ttynam ubound ucobound umask unlink unpack verify xor
`);

export class FortranScope {
  private readonly taken: Set<string>;

  private constructor(
    taken: readonly string[],
    private readonly suffix: string,
  ) {
    this.taken = new Set(taken.map((name) => name.toLowerCase()));
  }

  /** `own` are the names that the template declares. */
  static ofModule(own: readonly string[]): FortranScope {
    return new FortranScope([...KEYWORDS, ...CALLED, ...INTRINSICS, ...own], "_dex");
  }

  /** An argument may hide anything but what its procedure uses. */
  static ofProcedure(used: readonly string[]): FortranScope {
    return new FortranScope([...CALLED, ...used], "_");
  }

  fresh(wanted: string): string {
    const base = /^[A-Za-z]\w*$/.test(wanted) ? wanted : identifier(wanted, "x");
    for (let attempt = 0; ; attempt++) {
      const suffix = attempt === 0 ? "" : attempt === 1 ? this.suffix : `_${attempt}`;
      const name = base.slice(0, LONGEST - suffix.length) + suffix;
      if (this.taken.has(name.toLowerCase())) continue;
      this.taken.add(name.toLowerCase());
      return name;
    }
  }
}
